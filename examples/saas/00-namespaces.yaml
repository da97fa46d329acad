# kubectl applies a folder in the order of its file names, and the namespaces have to come first.
apiVersion: v1
kind: Namespace
metadata: {name: platform}
---
apiVersion: v1
kind: Namespace
metadata: {name: tenant-acme}
---
apiVersion: v1
kind: Namespace
metadata: {name: tenant-globex}
