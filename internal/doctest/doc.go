// Package doctest holds the tests that run the commands in the README and the
// docs, and follow their links.
package doctest
