{{- if and (include "grantline.serve.placement" .) (not .Values.serve.tokens.existingSecret) }}
{{- $serve := merge (dict "serve" true) . }}
{{- /* Empty wherever the chart is rendered with no cluster, as Argo CD does: each rendering then has new tokens. */}}
{{- $live := lookup "v1" "Secret" .Release.Namespace (include "grantline.name" $serve) -}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "grantline.metadata" $serve | nindent 2 }}
data:
  {{- range list "token" "search-token" }}
  {{ . }}: {{ dig "data" . (randAlphaNum 43 | b64enc) $live | quote }}
  {{- end }}
{{- end }}
