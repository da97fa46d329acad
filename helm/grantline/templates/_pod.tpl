{{/* What the operator's pods and the decision service's have in common. */}}

{{- define "grantline.podMetadata" -}}
labels:
  {{- merge (include "grantline.podLabels" . | fromYaml) (.Values.podLabels | default dict) | toYaml | nindent 2 }}
{{- with .Values.podAnnotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* All of a pod's spec but its containers and volumes. */}}
{{- define "grantline.podSettings" -}}
serviceAccountName: {{ include "grantline.name" . }}
# Service links would add GRANTLINE_* variables beside the chart's own.
enableServiceLinks: false
securityContext:
  {{- $restricted := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
  {{- mergeOverwrite $restricted (.Values.podSecurityContext | default dict) | toYaml | nindent 2 }}
{{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
{{- $affinity := get (ternary .Values.serve .Values (hasKey . "serve")) "affinity" }}
{{- if $affinity }}
affinity:
  {{- toYaml $affinity | nindent 2 }}
{{- else if .Values.store.url }}
affinity:
  podAntiAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 100
        podAffinityTerm:
          topologyKey: kubernetes.io/hostname
          labelSelector:
            matchLabels:
              {{- include "grantline.selector" . | nindent 14 }}
{{- end }}
{{- end }}

{{- define "grantline.containerSettings" -}}
image: {{ include "grantline.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{/* Takes a list of arguments. The kubelet expands $(NAME) in them, and turns $$ back into $. */}}
{{- define "grantline.literalArgs" -}}
{{ toYaml . | replace "$" "$$" }}
{{- end }}

{{/* Takes a port's name, and the seconds between tests of readiness. */}}
{{- define "grantline.probes" -}}
startupProbe:
  httpGet: {path: /healthz, port: {{ .port }}}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 60
livenessProbe:
  httpGet: {path: /healthz, port: {{ .port }}}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: {{ .port }}}
  periodSeconds: {{ .period }}
  timeoutSeconds: 5
{{- end }}

{{/*
A table of Secrets says for each folder under /etc/grantline which Secret fills it, and which key each
file is. An entry that names no Secret is passed over. This table is the store's; it takes `store`.
*/}}
{{- define "grantline.storeSecrets" -}}
credentials:
  secret: {{ quote .credentials.existingSecret }}
  files: {username: {{ quote .credentials.usernameKey }}, password: {{ quote .credentials.passwordKey }}}
ca:
  secret: {{ quote .ca.existingSecret }}
  files: {ca.crt: {{ quote .ca.key }}}
{{- end }}

{{/* The variables that lead to those files. Takes `store`. */}}
{{- define "grantline.storeEnv" -}}
{{- if or .credentials.existingSecret .ca.existingSecret -}}
{{- $backEnd := ternary "POSTGRES" "ARANGO" (hasPrefix "postgres" .url) -}}
env:
  {{- if .credentials.existingSecret }}
  - {name: GRANTLINE_{{ $backEnd }}_USERNAME_FILE, value: /etc/grantline/credentials/username}
  - {name: GRANTLINE_{{ $backEnd }}_PASSWORD_FILE, value: /etc/grantline/credentials/password}
  {{- end }}
  {{- if .ca.existingSecret }}
  - {name: GRANTLINE_{{ $backEnd }}_CA_FILE, value: /etc/grantline/ca/ca.crt}
  {{- end }}
{{- end }}
{{- end }}

{{/* Takes a table of Secrets. Whole folders: a file mounted with subPath does not follow its Secret. */}}
{{- define "grantline.secretMounts" -}}
{{- range $folder, $entry := fromYaml . }}
{{- if $entry.secret }}
- {name: {{ $folder }}, mountPath: /etc/grantline/{{ $folder }}, readOnly: true}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes a table of Secrets. */}}
{{- define "grantline.secretVolumes" -}}
{{- range $folder, $entry := fromYaml . }}
{{- if $entry.secret }}
- name: {{ $folder }}
  secret:
    secretName: {{ quote $entry.secret }}
    items:
      {{- range $file, $key := $entry.files }}
      - {key: {{ quote $key }}, path: {{ $file }}}
      {{- end }}
{{- end }}
{{- end }}
{{- end }}
