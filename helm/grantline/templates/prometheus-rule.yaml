{{- if .Values.prometheusRule.enabled }}
{{- /* A ServiceMonitor names the job after the Service. Each release alerts on its own pods only. */}}
{{- $text := .Files.Get "files/alerts.yaml" }}
{{- range $job, $root := dict "grantline" . "grantline-serve" (merge (dict "serve" true) .) }}
{{- /* The namespace comes first, so that the next round cannot match what this one wrote. */}}
{{- $ours := printf "namespace=%q, job=%q" $.Release.Namespace (include "grantline.name" $root) }}
{{- $text = replace (printf "{job=%q" $job) (printf "{%s" $ours) $text }}
{{- end }}
{{- $overdue := printf "> %d\n" (max 600 (mul 5 (ceil .Values.resyncSeconds))) }}
{{- $spec := replace "> 600\n" $overdue $text | fromYaml }}
{{- if not (include "grantline.serve.placement" .) }}
{{- $_ := set $spec "groups" (initial $spec.groups) }}
{{- end }}
{{- with .Values.prometheusRule.runbookUrl }}
{{- range $group := $spec.groups }}
{{- range $rule := $group.rules }}
{{- $_ := set $rule.annotations "runbook_url" (printf "%s#%s" $.Values.prometheusRule.runbookUrl (lower $rule.alert)) }}
{{- end }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "grantline.metadata" . | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- toYaml $spec | nindent 2 }}
{{- end }}
