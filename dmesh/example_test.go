package dmesh_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/keyring"
)

// newPeer stands in for keyfile.Load and dmesh.New.
func newPeer() *dmesh.Peer {
	keys, err := keyring.New(keyring.GeneratePhrase())
	if err != nil {
		log.Fatal(err)
	}
	peer, err := dmesh.New(keys, dmesh.Options{})
	if err != nil {
		log.Fatal(err)
	}
	return peer
}

// A service tells its operator, whose identity is in its configuration.
func Example() {
	service, operator := newPeer(), newPeer()
	configured := operator.Identity("Operator").String() // what 'sealry msg id' prints

	to, err := dmesh.ParseIdentity([]byte(configured))
	if err != nil {
		log.Fatal(err)
	}
	sealed, err := service.Seal(to, "The disk is 90% full.")
	if err != nil {
		log.Fatal(err)
	}
	mail := fmt.Sprintf("Hello,\n\n> %s\n", sealed)

	store := dmesh.NewMemoryStore(service.Identity("Service"))
	m, err := dmesh.ParseMessage([]byte(mail))
	if err != nil {
		log.Fatal(err)
	}
	opened, err := operator.Open(context.Background(), store, m)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %s\n", opened.From.Name, opened.Content)

	_, err = operator.Open(context.Background(), store, m)
	fmt.Println("a replay:", errors.Is(err, dmesh.ErrReplay))
	// Output:
	// Service: The disk is 90% full.
	// a replay: true
}

func ExampleJoin() {
	peer := newPeer()
	sealed, err := peer.Seal(peer.Identity(""), "Over the radio.")
	if err != nil {
		log.Fatal(err)
	}
	chunks, err := sealed.Split(300)
	if err != nil {
		log.Fatal(err)
	}

	_, err = dmesh.Join(bytes.Join(chunks[1:], []byte("\n")))
	if missing, ok := errors.AsType[*dmesh.MissingError](err); ok {
		fmt.Println("send again:", missing.Missing())
	}
	messages, err := dmesh.Join(bytes.Join(chunks, []byte("\n")))
	fmt.Println(len(messages), err)
	// Output:
	// send again: [0]
	// 1 <nil>
}
