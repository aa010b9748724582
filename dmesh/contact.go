package dmesh

import "fmt"

// A Contact is an identity whose messages are accepted.
type Contact struct {
	Identity
	Verified bool // its owner has confirmed the keys over another channel
}

// MarshalJSON returns the identity's JSON with one more member, "verified".
func (c Contact) MarshalJSON() ([]byte, error) {
	id := c.Identity.String()
	return fmt.Appendf(nil, `%s,"verified":%t}`, id[:len(id)-1], c.Verified), nil
}

// UnmarshalJSON reads what MarshalJSON wrote. It believes "verified", so read what
// others send with [ParseIdentity].
func (c *Contact) UnmarshalJSON(data []byte) error {
	o, _ := parseObject(data)
	err := c.Identity.UnmarshalJSON(data)
	if o != nil {
		c.Verified = err == nil && string(o.raw("verified")) == "true"
	}
	return err
}
