package msgcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/device"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/keyring"
)

// keyFlags say whose keys a command uses, and how.
type keyFlags struct {
	cmd       *cobra.Command
	secretKey string
	opens     bool
	opts      dmesh.Options
}

// addGeneration is for commands that need the keyring itself.
func addGeneration(c *cobra.Command) *keyFlags {
	k := &keyFlags{cmd: c}
	app.GenerationFlag(c, &k.opts.Generation, "generation", "use the identity of this key generation")
	return k
}

func addKeyFlags(c *cobra.Command) *keyFlags {
	k := addGeneration(c)
	c.Flags().StringVar(&k.secretKey, "secret-key", "", "use Lifeline Mesh's JSON of keys in `FILE`, not the keyring")
	c.MarkFlagsMutuallyExclusive("secret-key", "generation")
	return k
}

func addOpenFlags(c *cobra.Command) *keyFlags {
	k := addKeyFlags(c)
	k.opens = true
	k.addAccept()
	c.MarkFlagsMutuallyExclusive("secret-key", "accept")
	return k
}

func (k *keyFlags) addAccept() {
	app.AcceptFlag(k.cmd, &k.opts.Accept, "open only with these key generations, such as 2 or 1,3-5 (default 1-16)")
}

// addRules adds the flags that say which messages to accept.
func (k *keyFlags) addRules(maxAge string) {
	k.cmd.Flags().BoolVar(&k.opts.TOFU, "tofu", false, "trust on first use: accept an unknown sender, as an unverified contact")
	k.opts.MaxAge, _ = parseMaxAge(maxAge)
	app.FuncFlag(k.cmd, "max-age", "D", maxAge, "accept messages up to this old, such as 90m, 12h or 7d; at most "+longestAge, func(s string) (err error) {
		k.opts.MaxAge, err = parseMaxAge(s)
		return err
	})
	k.opts.Now = app.TimeFlag(k.cmd, "judge a message's age as at this time")
}

// longestAge is [dmesh.MaxAgeLimit] as a flag's value.
const longestAge = "29d"

// parseMaxAge reads a Go duration, which may start with a number of days.
func parseMaxAge(s string) (d time.Duration, err error) {
	s = strings.ToLower(strings.TrimSpace(s))
	if number, rest, found := strings.Cut(s, "d"); found {
		days, err := strconv.ParseFloat(number, 64)
		if err != nil || !(days >= 0) {
			return 0, errors.New("it takes a duration such as 90m, 12h or 7d")
		}
		d, s = time.Duration(math.Min(days, 1000)*float64(24*time.Hour)), cmp.Or(rest, "0s")
	}
	rest, err := time.ParseDuration(s)
	if err != nil || rest < 0 || rest+d == 0 {
		return 0, errors.New("it takes a duration above zero, such as 90m, 12h or 7d")
	}
	if rest > dmesh.MaxAgeLimit-d {
		return 0, errors.New("it is at most " + longestAge + ", so that the 30-day replay memory outlasts it")
	}
	return d + rest, nil
}

func (k *keyFlags) fromFile() bool { return k.cmd.Flags().Changed("secret-key") }

func (k *keyFlags) peer(a *app.App) (*dmesh.Peer, error) {
	if k.fromFile() {
		if k.cmd.Flags().Changed("old-keyring") {
			return nil, app.Usagef("--secret-key takes the place of every keyring, so --old-keyring cannot apply")
		}
		text, err := a.ReadKeyFile(k.secretKey, 64<<10)
		if err != nil {
			return nil, errSecretKeyFile(k.secretKey, err)
		}
		defer clear(text)
		p, err := dmesh.NewFromSecretKey(text, k.opts)
		if err != nil {
			return nil, fmt.Errorf("--secret-key: %w", err)
		}
		return p, nil
	}
	return app.WithKeyring(a, func(keys *keyring.Keyring) (*dmesh.Peer, error) {
		p, err := dmesh.New(keys, k.opts)
		// Opening signs nothing, so any generation that the keyring holds will do.
		if e, ok := errors.AsType[*keyring.ScopeError](err); ok && k.opens && len(e.Held) > 0 && !k.cmd.Flags().Changed("generation") {
			opts := k.opts
			opts.Generation = e.Held[0]
			return dmesh.New(keys, opts)
		}
		return p, err
	})
}

// errSecretKeyFile keeps keys that were given in place of a path out of the error.
func errSecretKeyFile(path string, err error) error {
	if strings.ContainsAny(path, "{=") {
		return errors.New("--secret-key takes the name of a readable file, not the keys themselves")
	}
	return fmt.Errorf("--secret-key: %w", err)
}

// identity returns the user's own, which needs no secret from a keyring.
func (k *keyFlags) identity(a *app.App, name string) (dmesh.Identity, error) {
	if !k.fromFile() {
		return app.WithKeyring(a, func(keys *keyring.Keyring) (dmesh.Identity, error) {
			return dmesh.PublicIdentity(keys, name, k.opts.Generation)
		})
	}
	p, err := k.peer(a)
	if err != nil {
		return dmesh.Identity{}, err
	}
	id := p.Identity(name)
	if id.SignKey == [32]byte{} {
		return id, errors.New("--secret-key: an identity needs a signing key, and the file has no signSK")
	}
	return id, nil
}

// withStore is the function of that name, but leaves the keyring alone if the keys
// come from a file.
func (k *keyFlags) withStore(ctx context.Context, a *app.App, use func(*store.Store) error) error {
	if !k.fromFile() {
		return withStore(ctx, a, use)
	}
	st, err := device.OpenWithoutKeyring(ctx, a)
	if err != nil {
		return err
	}
	defer st.Close()
	return use(st)
}

// oneStdin refuses to read both the keys and the input from stdin.
func (k *keyFlags) oneStdin(args []string) error {
	if k.secretKey == "-" && app.Arg(args) == "-" {
		return app.Usagef("stdin cannot hold both the secret key and the input")
	}
	return nil
}
