# The Authorizer's rule, for the world of decisions_world.py. A role's rows are filed under the segment
# that tells them apart, so OPA looks at one row of a role and not at a hundred.
package shop

default allow := false

allow if effects == {"allow"}

effects contains row.effect if {
	thing := split(input.resource.id, "/")[2]
	some role in data.users[input.subject.id]
	row := data.roles[role][thing]
	row.action == input.action.name
	glob.match(row.glob, ["/"], input.resource.id)
}
