{{- define "grantline.disruptionBudget" }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "grantline.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "grantline.selector" . | nindent 6 }}
{{- end }}

{{- if .Values.podDisruptionBudget.enabled }}
{{- if gt (int .Values.replicas) 1 }}
{{- include "grantline.disruptionBudget" . }}
{{- end }}
{{- if and (eq (include "grantline.serve.placement" .) "deployment") (gt (int .Values.serve.replicas) 1) }}
{{- include "grantline.disruptionBudget" (merge (dict "serve" true) .) }}
{{- end }}
{{- end }}
