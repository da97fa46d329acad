# Made from the models in operator/grantline/api by `make generate`. Do not edit.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accessbindings.grantline.io
spec:
  group: grantline.io
  scope: Namespaced
  names:
    kind: AccessBinding
    listKind: AccessBindingList
    singular: accessbinding
    plural: accessbindings
    shortNames:
    - abind
    categories:
    - access
  versions:
  - name: v1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Roles
      type: string
      jsonPath: .spec.roles
    - name: Domain
      type: string
      jsonPath: .spec.domain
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
    - name: Starts
      type: string
      jsonPath: .spec.notBefore
      priority: 1
    - name: Message
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
      priority: 1
    schema:
      openAPIV3Schema:
        description: Gives roles, policies and permissions to subjects in a domain or family, for a time or for good.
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
            description: Gives roles, policies and permissions to subjects in a domain or family, for a time or for good.
            type: object
            required:
            - subjects
            x-kubernetes-validations:
            - fieldPath: .expiresAt
              message: must be later than notBefore, or the binding is never in force
              rule: '!has(self.notBefore) || !has(self.expiresAt) || timestamp(self.notBefore) < timestamp(self.expiresAt)'
            - fieldPath: .subjects
              message: a family of domains takes at most 100 subjects, since each has rows in every domain; bind a group
              rule: '!has(self.domain) || !self.domain.endsWith(''*'') || size(self.subjects) <= 100'
            properties:
              description:
                description: What this is for. It changes no decision.
                type: string
                maxLength: 4096
                minLength: 0
              suspend:
                description: 'Contribute nothing for now. References to this resource stay valid, and what is reached only through it is cut off. Default: `false`.'
                type: boolean
              permissions:
                description: Names of AccessPermissions in this namespace, or `NAMESPACE/NAME` for one that is exported to it.
                type: array
                maxItems: 1000
                items:
                  type: string
                  maxLength: 317
                  minLength: 1
                  x-kubernetes-validations:
                  - message: 'write the metadata.name of a resource, or NAMESPACE/NAME in another namespace: lower-case letters, digits, - and ., with a letter or digit at each end and beside each dot'
                    rule: '!self.matches(r''[^a-z0-9./-]|(^|[./])[./-]|-[./]|[./-]$|[./].*/'')'
              onMissingReference:
                description: 'What happens while a reference here or further down is missing. Skip applies the rest. GrantNothing withholds every allow that passes through this resource, and keeps the denies. Default: `Skip`.'
                type: string
                enum:
                - Skip
                - GrantNothing
              subjects:
                description: 'Who gets the access: in a family, at most 100.'
                type: array
                maxItems: 5000
                items:
                  type: object
                  required:
                  - kind
                  x-kubernetes-validations:
                  - fieldPath: .name
                    message: a User, Service or Group needs a name, and Guest and Authenticated take none
                    rule: has(self.name) != (self.kind in ['Guest', 'Authenticated'])
                  - fieldPath: .name
                    message: 'a user''s name cannot begin role:, service:, group: or guest:; use that kind and the bare name'
                    rule: self.kind != 'User' || !has(self.name) || !self.name.matches('^(role:|service:|group:|guest:)')
                  properties:
                    kind:
                      description: What the subject is. Guest is whoever has not signed in, and Authenticated is every user and service.
                      type: string
                      enum:
                      - User
                      - Service
                      - Group
                      - Guest
                      - Authenticated
                    name:
                      description: The name that the application checks, compared byte for byte. Guest and Authenticated have none.
                      type: string
                      maxLength: 512
                      minLength: 1
                      x-kubernetes-validations:
                      - message: remove the line break, tab or other control character; in YAML, a backslash needs single quotes
                        rule: '!self.matches(r''[\p{Cc}\p{Zl}\p{Zp}]'')'
              roles:
                description: Names of AccessRoles in this namespace, or `NAMESPACE/NAME` for one that is exported to it.
                type: array
                maxItems: 1000
                items:
                  type: string
                  maxLength: 317
                  minLength: 1
                  x-kubernetes-validations:
                  - message: 'write the metadata.name of a resource, or NAMESPACE/NAME in another namespace: lower-case letters, digits, - and ., with a letter or digit at each end and beside each dot'
                    rule: '!self.matches(r''[^a-z0-9./-]|(^|[./])[./-]|-[./]|[./-]$|[./].*/'')'
              policies:
                description: Names of AccessPolicies in this namespace, or `NAMESPACE/NAME` for one that is exported to it.
                type: array
                maxItems: 1000
                items:
                  type: string
                  maxLength: 317
                  minLength: 1
                  x-kubernetes-validations:
                  - message: 'write the metadata.name of a resource, or NAMESPACE/NAME in another namespace: lower-case letters, digits, - and ., with a letter or digit at each end and beside each dot'
                    rule: '!self.matches(r''[^a-z0-9./-]|(^|[./])[./-]|-[./]|[./-]$|[./].*/'')'
              domain:
                description: 'The domain in which the access holds. A last `*` covers a family, as in `tenant-*`. Default: the namespace''s home domain.'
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
              notBefore:
                description: 'When the binding comes into force, as in `2030-01-31T09:00:00Z`. Default: at once.'
                type: string
                maxLength: 40
                x-kubernetes-validations:
                - message: write a real date, a time and a zone, as in 2030-01-31T09:00:00Z or 2030-01-31T10:00:00+01:00
                  rule: self.matches(r'^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$') && timestamp(self).getFullYear() <= 9999
              expiresAt:
                description: 'The first instant at which the binding is no longer in force. Default: never.'
                type: string
                maxLength: 40
                x-kubernetes-validations:
                - message: write a real date, a time and a zone, as in 2030-01-31T09:00:00Z or 2030-01-31T10:00:00+01:00
                  rule: self.matches(r'^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$') && timestamp(self).getFullYear() <= 9999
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
