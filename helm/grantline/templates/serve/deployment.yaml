{{- if eq (include "grantline.serve.placement" .) "deployment" }}
{{- $serve := merge (dict "serve" true) . -}}
# No role is bound to it.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "grantline.metadata" $serve | nindent 2 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "grantline.metadata" $serve | nindent 2 }}
spec:
  replicas: {{ .Values.serve.replicas }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "grantline.selector" $serve | nindent 6 }}
  template:
    metadata:
      {{- include "grantline.podMetadata" $serve | nindent 6 }}
    spec:
      {{- include "grantline.podSettings" $serve | nindent 6 }}
      automountServiceAccountToken: false
      containers:
        {{- include "grantline.serve.container" . | nindent 8 }}
      volumes:
        {{- include "grantline.serve.volumes" . | nindent 8 }}
{{- end }}
