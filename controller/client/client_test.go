package client

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/wire"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connect returns a connection to a new server, on which it may subscribe only to allowed.
func connect(t *testing.T, allowed string) *nats.Conn {
	t.Helper()
	permissions := &server.Permissions{Subscribe: &server.SubjectPermission{Allow: []string{allowed}}}
	broker, err := server.NewServer(&server.Options{DontListen: true, Users: []*server.User{{Username: "u", Password: "p", Permissions: permissions}}})
	check(t, err)
	broker.Start()
	t.Cleanup(broker.Shutdown)
	if !broker.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	conn, err := nats.Connect("", nats.InProcessServer(broker), nats.UserInfo("u", "p"), nats.Timeout(time.Minute))
	check(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func TestCommandsByStageAndMachine(t *testing.T) {
	for _, c := range []struct{ allowed, subscribed, want string }{
		{"takt.*.command.>", "*", "cut weld.1 weld.2"},
		{"takt.*.command.*", "*", "cut"}, // as users of lines with single machines are set up
		{"takt.press.command.cut", "cut", "cut"},
		{"takt.press.command.weld.*", "weld.*", "weld.1 weld.2"},
		{"takt.press.command.weld.2", "weld.2", "weld.2"},
	} {
		conn := connect(t, c.allowed)
		line, err := New(conn, "press")
		check(t, err)
		received := make(chan string, 3)
		handle := func(command wire.Command) { received <- wire.MachineKey(command.Stage, command.Machine) }
		if stage, machine, several := strings.Cut(c.subscribed, "."); several {
			_, err = line.MachineCommands(stage, machine, handle)
		} else {
			_, err = line.Commands(stage, handle)
		}
		check(t, err)
		data, err := json.Marshal(wire.Command{Stage: "other", Machine: "other", Epoch: 1, Issued: at(0), ValidUntil: at(3)})
		check(t, err)
		for _, key := range []string{"cut", "weld.1", "weld.2"} {
			check(t, conn.Publish(wire.CommandSubject("press", key), data))
		}
		for want := range strings.FieldsSeq(c.want) {
			select {
			case got := <-received:
				if got != want {
					t.Errorf("%+v: got %s, want %s", c, got, want)
				}
			case <-time.After(20 * time.Second):
				t.Fatalf("%+v: no command for %s: %v", c, want, conn.LastError())
			}
		}
	}
}
