{{- with $placement := include "grantline.serve.placement" . -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "grantline.metadata" (merge (dict "serve" true) $) | nindent 2 }}
spec:
  {{- if eq $placement "sidecar" }}
  # The pod is unready whenever the operator is. It is the only one, and answers 503 if it cannot decide.
  publishNotReadyAddresses: true
  {{- end }}
  selector:
    {{- include "grantline.serve.podSelector" $ | nindent 4 }}
  ports:
    {{- /* Service meshes take the protocol from the name. */}}
    - {name: {{ ternary "http" "https" (empty $.Values.serve.tls.existingSecret) }}, port: 8181, targetPort: decisions, protocol: TCP}
    - {name: http-metrics, port: 8182, targetPort: serve-metrics, protocol: TCP}
{{- end }}
