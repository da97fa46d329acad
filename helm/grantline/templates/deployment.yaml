{{- include "grantline.checkStore" . }}
{{- $store := .Values.store }}
{{- $secrets := include "grantline.storeSecrets" $store }}
{{- $sidecar := eq (include "grantline.serve.placement" .) "sidecar" -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "grantline.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  strategy:
    {{- if $store.url }}
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- else }}
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "grantline.selector" . | nindent 6 }}
  template:
    metadata:
      {{- include "grantline.podMetadata" . | nindent 6 }}
    spec:
      {{- include "grantline.podSettings" . | nindent 6 }}
      containers:
        - name: operator
          {{- include "grantline.containerSettings" . | nindent 10 }}
          args:
            {{- include "grantline.args" . | nindent 12 }}
          {{- include "grantline.storeEnv" $store | nindent 10 }}
          ports:
            - {name: http, containerPort: 8080, protocol: TCP}
          {{- include "grantline.probes" (dict "port" "http" "period" 10) | nindent 10 }}
          {{- with .Values.resources }}
          resources:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if not $store.url }}
            - {name: sqlite, mountPath: /var/lib/grantline}
            {{- end }}
            {{- include "grantline.secretMounts" $secrets | indent 12 }}
        {{- if $sidecar }}
        {{- include "grantline.serve.container" . | nindent 8 }}
        {{- end }}
      volumes:
        - name: tmp
          emptyDir: {}
        {{- if not $store.url }}
        - name: sqlite
          persistentVolumeClaim:
            claimName: {{ $store.sqlite.existingClaim | default (include "grantline.name" .) | quote }}
        {{- end }}
        {{- include "grantline.secretVolumes" $secrets | indent 8 }}
        {{- if $sidecar }}
        {{- include "grantline.serve.volumes" . | nindent 8 }}
        {{- end }}
