# One Casbin domain for each tenant. Tenants are not listed: one that is could write to all the others.
apiVersion: grantline.io/v1
kind: AccessDomain
metadata: {name: tenants}
spec:
  domain: tenant-*
  sameName: true
  namespaces:
    - {name: platform, maxLevel: 500}
