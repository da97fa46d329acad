# Made from the models in operator/grantline/api by `make generate`. Do not edit.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accessdomains.grantline.io
spec:
  group: grantline.io
  scope: Cluster
  names:
    kind: AccessDomain
    listKind: AccessDomainList
    singular: accessdomain
    plural: accessdomains
    shortNames:
    - adom
    categories:
    - access
  versions:
  - name: v1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Domain
      type: string
      jsonPath: .spec.domain
    - name: Foreign
      type: string
      jsonPath: .spec.foreignRows
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Message
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
      priority: 1
    schema:
      openAPIV3Schema:
        description: Says which namespaces may write rules for a Casbin domain, or for a family of domains.
        type: object
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            description: Says which namespaces may write rules for a Casbin domain, or for a family of domains.
            type: object
            x-kubernetes-validations:
            - fieldPath: .namespaces
              message: a family of domains cannot be a home; remove home, or name one domain
              rule: '!has(self.domain) || !self.domain.endsWith(''*'') || !has(self.namespaces) || self.namespaces.all(member, !has(member.home) || !member.home)'
            properties:
              description:
                description: What this is for. It changes no decision.
                type: string
                maxLength: 4096
                minLength: 0
              domain:
                description: 'The domain. A last `*` covers a family, as in `tenant-*`. Default: the name.'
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
                - message: '* may only come last, as in tenant-*'
                  rule: '!self.matches(r''\*.'')'
              namespaces:
                description: The namespaces that may write here, in a family to every domain of it.
                type: array
                maxItems: 200
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
                items:
                  type: object
                  required:
                  - name
                  properties:
                    name:
                      description: The namespace.
                      type: string
                      maxLength: 63
                      minLength: 1
                      x-kubernetes-validations:
                      - message: 'write a namespace''s name: lower-case letters, digits and -, with no - at either end'
                        rule: '!self.matches(r''[^a-z0-9-]|^-|-$'')'
                    home:
                      description: 'Make this the namespace''s home domain, where its roles and bindings go by default. Default: `false`.'
                      type: boolean
                    objects:
                      description: 'The namespace may allow only inside these objects, and its denies are cut down to them. Default: no limit.'
                      type: array
                      maxItems: 50
                      minItems: 1
                      items:
                        type: string
                        maxLength: 256
                        minLength: 1
                        x-kubernetes-validations:
                        - message: remove the line break, tab or other control character
                          rule: '!self.matches(r''[\p{Cc}\p{Zl}\p{Zp}]'')'
                        - message: remove the space at the start or the end
                          rule: '!self.matches(r''^[\pZ\x{FEFF}]|[\pZ\x{FEFF}]$'')'
                        - message: '* may only come last (/files/*, invoice:*); write :name for one segment'
                          rule: '!self.matches(r''\*.'')'
                        - message: an object is no regular expression; write * for any rest, not .*
                          rule: '!self.matches(r''(^|/)\.\*$'')'
                        - message: write a parameter as :id, not {id}
                          rule: '!self.matches(r''\{[A-Za-z_][^/{}]*\}'')'
                        - message: a :name parameter fills its whole segment, and holds only letters, digits, _ and -
                          rule: '!self.matches(r''/:([\w-]*[^\w/-]|/|$)'')'
                    labels:
                      description: 'Each label and `valuePrefix` of the namespace must begin with one of these, as in `billing.`. Default: no limit.'
                      type: array
                      maxItems: 50
                      items:
                        type: string
                        maxLength: 253
                        minLength: 1
                    maxRows:
                      description: 'How many rows the namespace may make in all the domains that this resource governs. Default: 250,000.'
                      type: integer
                      maximum: 2147483647
                      minimum: 0
                    maxLevel:
                      description: 'The highest `level` of the namespace''s roles, in any domain. Default: 1.'
                      type: integer
                      maximum: 1000
                      minimum: 1
              sameName:
                description: 'Let each namespace write to the one domain here that has its name: `tenant-7` to `tenant-7`. Default: `false`.'
                type: boolean
              foreignRows:
                description: 'Whether rows that another writer made in this domain are counted or deleted. Default: `Report`.'
                type: string
                enum:
                - Report
                - Prune
                default: Report
            default: {}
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
