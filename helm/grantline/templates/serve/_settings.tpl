{{/*
Where the decision service runs: "sidecar", "deployment", or "" for nowhere. Ask this before reading
.Values.serve, which is absent after `helm upgrade --reuse-values` from a chart that had none.
*/}}
{{- define "grantline.serve.placement" -}}
{{- if and .Values.serve (ne (get .Values.serve "enabled" | toString) "false") }}
{{- include "grantline.serve.check" . }}
{{- ternary "sidecar" "deployment" (empty .Values.store.url) }}
{{- end }}
{{- end }}

{{/* Not in the schema, whose errors give no remedy. */}}
{{- define "grantline.serve.check" -}}
{{- $serve := .Values.serve }}
{{- range list "workers" "maxStalenessSeconds" "replicas" "tokens" "tls" "jwt" "networkPolicy" "credentials" }}
{{- if not (hasKey $serve .) }}
{{- fail (printf "serve.%s: has no value; in place of --reuse-values, upgrade with --reset-then-reuse-values" .) }}
{{- end }}
{{- end }}
{{- $jwt := $serve.jwt }}
{{- $keys := or $jwt.jwks.url $jwt.jwks.existingSecret }}
{{- if and (or $jwt.issuer $jwt.audience $keys) (not (and $jwt.issuer $jwt.audience $keys)) }}
{{- fail "serve.jwt: set issuer, audience and jwks together" }}
{{- else if and $jwt.jwks.url $jwt.jwks.existingSecret }}
{{- fail "serve.jwt.jwks: set url or existingSecret, not both" }}
{{- else if and $jwt.ca.existingSecret (not (hasPrefix "https://" $jwt.jwks.url)) }}
{{- fail "serve.jwt.ca: would go unused; it is for a serve.jwt.jwks.url that begins with https://" }}
{{- else if and $serve.credentials.existingSecret (not .Values.store.url) }}
{{- fail "serve.credentials: SQLite takes none; set store.url to your ArangoDB or PostgreSQL" }}
{{- else if and $serve.credentials.existingSecret (regexMatch "[?&]user=" .Values.store.url) }}
{{- fail "store.url: serve.credentials names the user; leave it out of the URL" }}
{{- else if and $serve.networkPolicy.egress (not .Values.store.url) }}
{{- fail "serve.networkPolicy.egress: on SQLite the service is in the operator's pod; use networkPolicy.egress" }}
{{- end }}
{{- end }}

{{- define "grantline.serve.args" -}}
{{- $serve := .Values.serve }}
{{- $args := list
  "serve"
  (printf "--store=%s" (include "grantline.storeUrl" .))
  "--listen=:8181"
  "--metrics-listen=:8182"
  (printf "--workers=%d" (int $serve.workers))
  (printf "--max-staleness=%d" (int $serve.maxStalenessSeconds))
  (printf "--log-level=%s" .Values.log.level)
  (printf "--log-format=%s" .Values.log.format)
  (ternary "--anonymous" "--token-file=/etc/grantline/tokens/token" (not (empty $serve.anonymous)))
-}}
{{- if $serve.tokens.search }}{{ $args = append $args "--search-token-file=/etc/grantline/tokens/search-token" }}{{ end }}
{{- /* Nodes go on sending to a pod for a moment after it is told to stop. A sidecar has no successor yet. */}}
{{- if .Values.store.url }}{{ $args = append $args "--shutdown-delay=5" }}{{ end }}
{{- with $serve.domain }}{{ $args = append $args (printf "--domain=%s" .) }}{{ end }}
{{- with $serve.publicUrl }}{{ $args = append $args (printf "--public-url=%s" .) }}{{ end }}
{{- if $serve.decisionLog }}{{ $args = append $args "--decision-log" }}{{ end }}
{{- if $serve.tls.existingSecret }}
{{- $args = concat $args (list "--tls-cert-file=/etc/grantline/tls/tls.crt" "--tls-key-file=/etc/grantline/tls/tls.key") }}
{{- end }}
{{- if $serve.jwt.issuer }}
{{- $args = concat $args (list
  (printf "--issuer=%s" $serve.jwt.issuer)
  (printf "--audience=%s" $serve.jwt.audience)
  (printf "--jwks=%s" ($serve.jwt.jwks.url | default "/etc/grantline/jwks/jwks.json"))
  (printf "--name-claim=%s" $serve.jwt.nameClaim)
  (printf "--groups-claim=%s" $serve.jwt.groupsClaim)
) }}
{{- end }}
{{- if $serve.jwt.ca.existingSecret }}{{ $args = append $args "--jwks-ca-file=/etc/grantline/jwks-ca/ca.crt" }}{{ end }}
{{- include "grantline.literalArgs" $args }}
{{- end }}

{{/* `store`, with the service's own account if it has one. */}}
{{- define "grantline.serve.store" -}}
{{- $store := deepCopy .Values.store }}
{{- if .Values.serve.credentials.existingSecret }}{{ $_ := set $store "credentials" .Values.serve.credentials }}{{ end }}
{{- toYaml $store }}
{{- end }}

{{/* Its table of Secrets, as _pod.tpl describes it. */}}
{{- define "grantline.serve.secrets" -}}
{{- $serve := .Values.serve }}
{{- include "grantline.storeSecrets" (include "grantline.serve.store" . | fromYaml) }}
{{- if or $serve.tokens.search (not $serve.anonymous) }}
tokens:
  secret: {{ $serve.tokens.existingSecret | default (include "grantline.name" (merge (dict "serve" true) .)) | quote }}
  files:
    {{- if not $serve.anonymous }}
    token: token
    {{- end }}
    {{- if $serve.tokens.search }}
    search-token: search-token
    {{- end }}
{{- end }}
tls:
  secret: {{ quote $serve.tls.existingSecret }}
  files: {tls.crt: tls.crt, tls.key: tls.key}
jwks:
  secret: {{ quote $serve.jwt.jwks.existingSecret }}
  files: {jwks.json: {{ quote $serve.jwt.jwks.key }}}
jwks-ca:
  secret: {{ quote $serve.jwt.ca.existingSecret }}
  files: {ca.crt: {{ quote $serve.jwt.ca.key }}}
{{- end }}
