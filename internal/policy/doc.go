// Package policy holds the tests of rules that span the whole module: which
// package may import which, what a format package may do, what must be
// documented, and that the API recorded in the folder api stays as it is.
package policy
