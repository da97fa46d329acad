# One application, so one domain. It is the home of all three teams, and two are kept to their own part.
apiVersion: grantline.io/v1
kind: AccessDomain
metadata: {name: intranet}
spec:
  namespaces:
    - {name: it, home: true}
    - {name: billing, home: true, objects: [/invoices/*], labels: [billing.]}
    - {name: people, home: true, objects: [/staff/*], labels: [people.]}
