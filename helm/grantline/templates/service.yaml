apiVersion: v1
kind: Service
metadata:
  {{- include "grantline.metadata" . | nindent 2 }}
spec:
  # Headless: each replica has its own metrics, so none is reached through a shared address.
  clusterIP: None
  # Metrics matter most when a container of the pod is not ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "grantline.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http, protocol: TCP}
