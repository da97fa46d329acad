# Made from the models in operator/grantline/api by `make generate`. Do not edit.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accessbans.grantline.io
spec:
  group: grantline.io
  scope: Namespaced
  names:
    kind: AccessBan
    listKind: AccessBanList
    singular: accessban
    plural: accessbans
    shortNames:
    - aban
    categories:
    - access
  versions:
  - name: v1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Subject
      type: string
      jsonPath: .spec.subject.name
    - name: Scope
      type: string
      jsonPath: .spec.scope
    - name: Expires
      type: string
      jsonPath: .spec.expiresAt
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Rows
      type: integer
      jsonPath: .status.rows
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Domain
      type: string
      jsonPath: .spec.domain
      priority: 1
    - name: Message
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
      priority: 1
    schema:
      openAPIV3Schema:
        description: Denies one user or service some or all access in a domain or family, whatever it holds.
        type: object
        required:
        - spec
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            description: Denies one user or service some or all access in a domain or family, whatever it holds.
            type: object
            required:
            - subject
            properties:
              description:
                description: What this is for. It changes no decision.
                type: string
                maxLength: 4096
                minLength: 0
              suspend:
                description: 'Contribute nothing for now. References to this resource stay valid, and what is reached only through it is cut off. Default: `false`.'
                type: boolean
              subject:
                description: Who is banned.
                type: object
                required:
                - kind
                - name
                x-kubernetes-validations:
                - fieldPath: .name
                  message: 'a user''s name cannot begin role:, service:, group: or guest:; use that kind and the bare name'
                  rule: self.kind != 'User' || !has(self.name) || !self.name.matches('^(role:|service:|group:|guest:)')
                properties:
                  kind:
                    description: What the subject is.
                    type: string
                    enum:
                    - User
                    - Service
                  name:
                    description: The name that the application checks, compared byte for byte.
                    type: string
                    maxLength: 4096
                    minLength: 1
                    x-kubernetes-validations:
                    - message: remove the line break, tab or other control character; in YAML, a backslash needs single quotes
                      rule: '!self.matches(r''[\p{Cc}\p{Zl}\p{Zp}]'')'
              domain:
                description: 'The domain in which the ban holds. A last `*` covers a family, as in `tenant-*`. Default: the namespace''s home domain.'
                type: string
                maxLength: 253
                minLength: 1
                x-kubernetes-validations:
                - message: remove the line break, tab or other control character
                  rule: '!self.matches(r''[\p{Cc}\p{Zl}\p{Zp}]'')'
                - message: remove the space at the start or the end
                  rule: '!self.matches(r''^[\pZ\x{FEFF}]|[\pZ\x{FEFF}]$'')'
                - message: must not hold a comma, double quote, backslash, bracket or parenthesis, which break Casbin's policy loaders; use a name without them
                  rule: '!self.matches(r''[,"\\()\[\]]'')'
              scope:
                description: 'Linked denies every permission and rule with `suspendOnBan` that this namespace has or refers to, held or not. All denies everything. Default: `Linked`.'
                type: string
                enum:
                - Linked
                - All
                default: Linked
              expiresAt:
                description: 'When the ban ends, as in `2030-01-31T09:00:00Z`. Default: when it is deleted.'
                type: string
                maxLength: 40
                x-kubernetes-validations:
                - message: write a real date, a time and a zone, as in 2030-01-31T09:00:00Z or 2030-01-31T10:00:00+01:00
                  rule: self.matches(r'^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$') && timestamp(self).getFullYear() <= 9999
              reason:
                description: Why the subject is banned. It changes no decision.
                type: string
                maxLength: 4096
                minLength: 0
          status:
            description: What the operator last did with this resource.
            type: object
            default:
              observedGeneration: -1
            properties:
              observedGeneration:
                description: The generation that this describes; -1 before the first.
                type: integer
                format: int64
                default: -1
              rows:
                description: How many rows this resource derives.
                type: integer
                format: int64
              revision:
                description: The store's revision that made this status true.
                type: integer
                format: int64
              conditions:
                description: Ready=True means committed. Reconciling and Stalled show only while true.
                type: array
                maxItems: 8
                x-kubernetes-list-type: map
                x-kubernetes-list-map-keys:
                - type
                items:
                  type: object
                  required:
                  - type
                  - status
                  properties:
                    type:
                      description: Ready, Reconciling or Stalled.
                      type: string
                      maxLength: 316
                    status:
                      description: Whether the condition holds.
                      type: string
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                    reason:
                      description: Why, in one word for programs.
                      type: string
                      maxLength: 1024
                    message:
                      description: Why, for people.
                      type: string
                      maxLength: 4096
                    lastTransitionTime:
                      description: When the status last changed.
                      type: string
                      format: date-time
                    observedGeneration:
                      description: The generation that this describes.
                      type: integer
                      format: int64
