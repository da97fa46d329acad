# kubectl applies a folder in the order of its file names, and the namespaces have to come first.
apiVersion: v1
kind: Namespace
metadata: {name: it}
---
apiVersion: v1
kind: Namespace
metadata: {name: billing}
---
apiVersion: v1
kind: Namespace
metadata: {name: people}
