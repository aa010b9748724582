// Package field encrypts single values.
package field
