{{- define "grantline.serviceMonitor" }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "grantline.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "grantline.selector" . | nindent 6 }}
  endpoints:
    - port: {{ ternary "http-metrics" "http" (hasKey . "serve") }}
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}

{{- if .Values.serviceMonitor.enabled }}
{{- include "grantline.serviceMonitor" . }}
{{- if include "grantline.serve.placement" . }}
{{- include "grantline.serviceMonitor" (merge (dict "serve" true) .) }}
{{- end }}
{{- end }}
