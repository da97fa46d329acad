# Made from the models in operator/grantline/api by `make generate`. Do not edit.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accessroles.grantline.io
spec:
  group: grantline.io
  scope: Namespaced
  names:
    kind: AccessRole
    listKind: AccessRoleList
    singular: accessrole
    plural: accessroles
    shortNames:
    - arole
    categories:
    - access
  versions:
  - name: v1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Includes
      type: string
      jsonPath: .spec.includes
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
    - name: Identifier
      type: string
      jsonPath: .spec.identifier
      priority: 1
    - name: Policies
      type: string
      jsonPath: .spec.policies
      priority: 1
    - name: Message
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
      priority: 1
    schema:
      openAPIV3Schema:
        description: 'A Casbin role: it holds permissions, policies and other roles, and bindings give it to subjects.'
        type: object
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            description: 'A Casbin role: it holds permissions, policies and other roles, and bindings give it to subjects.'
            type: object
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
              includes:
                description: Names of AccessRoles in this namespace, or `NAMESPACE/NAME` for one that is exported to it. This role gets all that they have.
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
              rules:
                description: 'Permissions written in place, with no label: each covers its objects times its actions.'
                type: array
                maxItems: 200
                items:
                  type: object
                  required:
                  - objects
                  - actions
                  x-kubernetes-validations:
                  - fieldPath: .condition
                    message: a deny takes no condition, since plain Casbin would miss it; put its opposite on the allow
                    rule: '!has(self.effect) || self.effect != ''deny'' || !has(self.condition)'
                  - fieldPath: .suspendOnBan
                    message: a ban suspends only allows; remove suspendOnBan from this deny
                    rule: '!has(self.effect) || self.effect != ''deny'' || !has(self.suspendOnBan) || !self.suspendOnBan'
                  properties:
                    objects:
                      description: What the rule is about. A last `*` is any rest, as in `/files/*` or `invoice:*`, and alone it is everything. In a path, `:name` is one segment. Every other character means itself.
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
                    actions:
                      description: Each is exact text, or `*` for every action.
                      type: array
                      maxItems: 32
                      minItems: 1
                      items:
                        type: string
                        maxLength: 128
                        minLength: 1
                        x-kubernetes-validations:
                        - message: remove the line break, tab or other control character
                          rule: '!self.matches(r''[\p{Cc}\p{Zl}\p{Zp}]'')'
                        - message: remove the space at the start or the end
                          rule: '!self.matches(r''^[\pZ\x{FEFF}]|[\pZ\x{FEFF}]$'')'
                        - message: must not hold a comma, double quote, backslash, bracket or parenthesis, which break Casbin's policy loaders; use a name without them
                          rule: '!self.matches(r''[,"\\()\[\]]'')'
                        - message: write "*" for every action, not .*
                          rule: '!self.matches(r''^\.\*$'')'
                    effect:
                      description: 'Whether a match allows or denies. A deny beats every allow. Default: `allow`.'
                      type: string
                      enum:
                      - allow
                      - deny
                    condition:
                      description: 'What must hold for this allow to count: one of `cel`, `assertion`, `allOf` and `anyOf`, nested up to 4 deep. Plain Casbin never sees a conditional allow.'
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                        rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                      properties:
                        cel:
                          description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                          type: string
                          maxLength: 4096
                          minLength: 1
                        assertion:
                          description: The name of a function that the application registers. An unknown one fails.
                          type: string
                          maxLength: 253
                          minLength: 1
                        allOf:
                          description: Conditions that must all hold, tried in order. An empty list fails.
                          type: array
                          maxItems: 16
                          items:
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                              rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                            properties:
                              cel:
                                description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                type: string
                                maxLength: 4096
                                minLength: 1
                              assertion:
                                description: The name of a function that the application registers. An unknown one fails.
                                type: string
                                maxLength: 253
                                minLength: 1
                              allOf:
                                description: Conditions that must all hold, tried in order. An empty list fails.
                                type: array
                                maxItems: 16
                                items:
                                  type: object
                                  x-kubernetes-validations:
                                  - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                    rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                  properties:
                                    cel:
                                      description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                      type: string
                                      maxLength: 4096
                                      minLength: 1
                                    assertion:
                                      description: The name of a function that the application registers. An unknown one fails.
                                      type: string
                                      maxLength: 253
                                      minLength: 1
                                    allOf:
                                      description: Conditions that must all hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                    anyOf:
                                      description: Conditions of which one must hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                              anyOf:
                                description: Conditions of which one must hold, tried in order. An empty list fails.
                                type: array
                                maxItems: 16
                                items:
                                  type: object
                                  x-kubernetes-validations:
                                  - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                    rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                  properties:
                                    cel:
                                      description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                      type: string
                                      maxLength: 4096
                                      minLength: 1
                                    assertion:
                                      description: The name of a function that the application registers. An unknown one fails.
                                      type: string
                                      maxLength: 253
                                      minLength: 1
                                    allOf:
                                      description: Conditions that must all hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                    anyOf:
                                      description: Conditions of which one must hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                        anyOf:
                          description: Conditions of which one must hold, tried in order. An empty list fails.
                          type: array
                          maxItems: 16
                          items:
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                              rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                            properties:
                              cel:
                                description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                type: string
                                maxLength: 4096
                                minLength: 1
                              assertion:
                                description: The name of a function that the application registers. An unknown one fails.
                                type: string
                                maxLength: 253
                                minLength: 1
                              allOf:
                                description: Conditions that must all hold, tried in order. An empty list fails.
                                type: array
                                maxItems: 16
                                items:
                                  type: object
                                  x-kubernetes-validations:
                                  - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                    rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                  properties:
                                    cel:
                                      description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                      type: string
                                      maxLength: 4096
                                      minLength: 1
                                    assertion:
                                      description: The name of a function that the application registers. An unknown one fails.
                                      type: string
                                      maxLength: 253
                                      minLength: 1
                                    allOf:
                                      description: Conditions that must all hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                    anyOf:
                                      description: Conditions of which one must hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                              anyOf:
                                description: Conditions of which one must hold, tried in order. An empty list fails.
                                type: array
                                maxItems: 16
                                items:
                                  type: object
                                  x-kubernetes-validations:
                                  - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                    rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                  properties:
                                    cel:
                                      description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                      type: string
                                      maxLength: 4096
                                      minLength: 1
                                    assertion:
                                      description: The name of a function that the application registers. An unknown one fails.
                                      type: string
                                      maxLength: 253
                                      minLength: 1
                                    allOf:
                                      description: Conditions that must all hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                    anyOf:
                                      description: Conditions of which one must hold, tried in order. An empty list fails.
                                      type: array
                                      maxItems: 16
                                      items:
                                        type: object
                                        x-kubernetes-validations:
                                        - message: set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf
                                          rule: '(has(self.cel) ? 1 : 0) + (has(self.assertion) ? 1 : 0) + (has(self.allOf) ? 1 : 0) + (has(self.anyOf) ? 1 : 0) == 1'
                                        properties:
                                          cel:
                                            description: A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and `now`. Only `true` passes.
                                            type: string
                                            maxLength: 4096
                                            minLength: 1
                                          assertion:
                                            description: The name of a function that the application registers. An unknown one fails.
                                            type: string
                                            maxLength: 253
                                            minLength: 1
                                          allOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                                          anyOf:
                                            description: Not allowed at this depth.
                                            type: array
                                            maxItems: 16
                                            items:
                                              type: object
                                              x-kubernetes-preserve-unknown-fields: true
                                            x-kubernetes-validations:
                                            - rule: 'false'
                                              message: conditions nest at most 4 deep; join the innermost with && or || in one cel
                    suspendOnBan:
                      description: 'Deny this to every subject under an AccessBan of this namespace, or of one that refers to it. Allow only. Default: `false`.'
                      type: boolean
              identifier:
                description: 'The role''s Casbin subject, to match existing data. Default: `role:NAMESPACE/NAME`.'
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
                - message: 'service:, group: and guest: name other subjects; choose another identifier'
                  rule: '!self.matches(r''^(service|group|guest):'')'
              level:
                description: 'Oihana''s rank of the role, up to the `maxLevel` that an AccessDomain gives this namespace. It changes no decision. Default: 1.'
                type: integer
                maximum: 1000
                minimum: 1
              exportTo:
                description: The other namespaces that may refer to this as `NAMESPACE/NAME`. A last `*` covers many, as in `tenant-*`.
                type: array
                maxItems: 200
                items:
                  type: string
                  maxLength: 63
                  minLength: 1
                  x-kubernetes-validations:
                  - message: write a namespace's name, or its start and a last *, as in tenant-*; "*" is every namespace
                    rule: '!self.matches(r''[^a-z0-9*-]|^-|-$|\*.'')'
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
