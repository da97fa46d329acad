# grantline test -f examples/company examples/company-tests.yaml
domain: intranet
cases:
  - {user: 'CORP\newcomer', object: /news/today, action: GET, expect: allow}
  - {service: search, object: /news/today, action: GET, expect: allow}
  - {guest: true, object: /news/today, action: GET, expect: deny}

  - user: 'CORP\ann'
    groups: &accountants ['CN=Accountants,OU=Groups,DC=corp']
    object: /invoices/7
    action: PUT
    expect: allow
  - {user: 'CORP\ann', groups: *accountants, label: billing.close-month, expect: allow}
  - name: billing cannot give the shared role beyond its own objects
    user: 'CORP\ann'
    groups: *accountants
    object: /staff/7
    action: GET
    expect: deny

  - {user: 'CORP\rita', object: /staff/7, action: GET, expect: allow}
  - {user: 'CORP\rita', object: /invoices/7, action: GET, expect: deny}
  - name: the namespace it has no limit, and gives all of the same role
    user: 'CORP\otto'
    groups: ['CN=Auditors,OU=Groups,DC=corp']
    object: /invoices/7
    action: GET
    expect: allow

  - name: a ban beats the directory's groups
    user: 'CORP\mal'
    groups: *accountants
    object: /invoices/7
    action: GET
    expect: deny
  - {user: 'CORP\mal', object: /news/today, action: GET, expect: deny}
