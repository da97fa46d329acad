{{- /* Takes root, selector, egress, and peers: for each port's name, who may connect. */}}
{{- define "grantline.networkPolicy" }}
{{- $ingress := list }}
{{- range $port, $peers := .peers }}
{{- /* A rule with no peers would admit everybody. */}}
{{- if $peers }}
{{- $ingress = append $ingress (dict "ports" (list (dict "port" $port "protocol" "TCP")) "from" $peers) }}
{{- end }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "grantline.metadata" .root | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- .selector | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  {{- with $ingress }}
  ingress:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- with .egress }}
  egress:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- include "grantline.networkPolicy" (dict
  "root" .
  "selector" (include "grantline.selector" .)
  "peers" (dict "http" $policy.metricsFrom)
  "egress" $policy.egress
) }}
{{- if include "grantline.serve.placement" . }}
{{- include "grantline.networkPolicy" (dict
  "root" (merge (dict "serve" true) .)
  "selector" (include "grantline.serve.podSelector" .)
  "peers" (dict "decisions" .Values.serve.networkPolicy.from "serve-metrics" $policy.metricsFrom)
  "egress" (.Values.serve.networkPolicy.egress | default $policy.egress)
) }}
{{- end }}
{{- end }}
