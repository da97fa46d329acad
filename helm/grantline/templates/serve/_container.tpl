{{- define "grantline.serve.container" -}}
- name: serve
  {{- include "grantline.containerSettings" . | nindent 2 }}
  args:
    {{- include "grantline.serve.args" . | nindent 4 }}
  {{- include "grantline.storeEnv" (include "grantline.serve.store" . | fromYaml) | nindent 2 }}
  ports:
    - {name: decisions, containerPort: 8181, protocol: TCP}
    - {name: serve-metrics, containerPort: 8182, protocol: TCP}
  {{- include "grantline.probes" (dict "port" "serve-metrics" "period" 2) | nindent 2 }}
  {{- with .Values.serve.resources }}
  resources:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  volumeMounts:
    - {name: serve-tmp, mountPath: /tmp}
    {{- if not .Values.store.url }}
    # Not read-only: a reader of SQLite writes the -shm file.
    - {name: sqlite, mountPath: /var/lib/grantline}
    # Admission gives the operator's token to each container that has nothing at this path.
    - {name: no-token, mountPath: /var/run/secrets/kubernetes.io/serviceaccount, readOnly: true}
    {{- end }}
    {{- include "grantline.secretMounts" (include "grantline.serve.secrets" .) | indent 4 }}
{{- end }}

{{- define "grantline.serve.volumes" -}}
- name: serve-tmp
  emptyDir: {}
{{- if not .Values.store.url }}
- name: no-token
  emptyDir: {}
{{- end }}
{{- include "grantline.secretVolumes" (include "grantline.serve.secrets" .) }}
{{- end }}

{{/* The labels of the pods that it runs in. */}}
{{- define "grantline.serve.podSelector" -}}
{{ include "grantline.selector" (ternary . (merge (dict "serve" true) .) (empty .Values.store.url)) }}
{{- end }}
