# grantline test -f examples/saas examples/saas-tests.yaml
domain: tenant-acme
cases:
  - {user: ann@acme.example, object: /projects/7, action: PUT, expect: allow}
  - {user: ann@acme.example, label: "data:export", expect: allow}
  - {user: gus@globex.example, domain: tenant-globex, object: /projects/7, action: GET, expect: allow}

  - name: a tenant's editor has nothing in another tenant
    user: ann@acme.example
    domain: tenant-globex
    object: /projects/7
    action: GET
    expect: deny

  - {user: sam, groups: [support], object: /audit/today, action: GET, expect: allow}
  - {user: sam, groups: [support], domain: tenant-globex, object: /projects/7, action: GET, expect: allow}
  - {user: sam, groups: [support], label: "data:export", expect: deny}

  - name: the platform's ban beats a tenant's binding
    user: mallory@example.com
    object: /projects/7
    action: GET
    expect: deny
  - name: and a group, in a tenant that has never heard of her
    user: mallory@example.com
    groups: [support]
    domain: tenant-globex
    object: /projects/7
    action: GET
    expect: deny
