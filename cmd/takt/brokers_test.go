//go:build unix

package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/takt-control/takt/controller/wire"
)

func TestBrokerWithNoMemoryStore(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE, max_memory_store: 0, max_file_store: 1GB}")
		s.run(s.settings("")).ready()
		s.works("press")
		s.checkSays(s.settings(""), 0, `^ok +broker storage`)
	})
}

func TestBrokerWithNoFileStore(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serveAccount("max_mem: 1MB, max_file: 0")
		s.checkSays(s.settings(""), exitFailed, `^fail +broker storage.*max_file`)
		s.run(s.settings("")).await("/readyz", "max_file")
	})
}

func TestBrokerThatDemandsSizes(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serveAccount("max_mem: 0, max_file: 100MB, disk_max_stream_bytes: 20MB, max_bytes_required: true")
		settings := s.settings("", siteLines(3)...)
		s.checkSays(settings, 0, `^ok +broker storage.*max_bytes_required`)
		if made := need(s.js.AccountInfo(s.Context())).Streams; made != 0 {
			s.Errorf("takt check made %d streams", made)
		}
		s.run(settings).ready()
		s.works("line2")
		if journal := need(s.js.Stream(s.Context(), s.journal())).CachedInfo().Config; journal.Discard != jetstream.DiscardNew {
			s.Error("at its limit, the journal would drop another line's messages")
		}
	})
}

func TestBrokerThatLimitsPulls(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE, limits {max_request_batch: 3}}")
		d := s.run(s.settings("")).ready()
		s.works("press")
		d.end(syscall.SIGTERM)
		s.store("press", strings.Fields("b c d e f g h")...)
		// This is larger than a pull, and too large to be an event.
		need(s.js.Publish(s.Context(), "takt.press.event.cancel", make([]byte, s.conn.MaxPayload())))
		s.store("press", "i")
		s.run(s.settings("")).ready()
		s.awaitPending("press", 9)
		if count := need(s.js.Stream(s.Context(), "TAKT_EVENTS_press")).CachedInfo().State.Consumers; count != 1 {
			s.Errorf("%d consumers", count)
		}
	})
}

func TestBrokerThatLimitsSubscriptions(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE}\nmax_subs: 50")
		settings := s.settings("", siteLines(5)...)
		d := s.run(settings)
		d.await("/readyz", `^(line line\d: .*max_subs.*\n){2}$`)
		unable := strings.Fields(strings.ReplaceAll(d.get("/readyz"), ":", ""))[1]
		s.unable(d, unable, "limit", "max_subs")
		for i, problems := 0, d.get("/readyz"); i < 5; i++ {
			if line := fmt.Sprint("line", i); !strings.Contains(problems, line) {
				s.works(line)
			}
		}
		s.checkSays(settings, exitFailed, `^fail +broker subscriptions.*max_subs.* 78`)
	})
}

func TestBrokerWithJustTheSubscriptionsThatCheckAsksFor(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE}\nmax_subs: 33")
		settings := s.settings("", siteLines(2)...)
		s.checkSays(settings, 0, `^ok +broker subscriptions.* 33`)
		s.run(settings).ready()
		s.works("line1")
	})
}

func TestBrokerBeyondALeafNode(t *testing.T) {
	onEachServer(t, func(s *site) {
		hub := freeAddress(s)
		s.serve(fmt.Sprintf("jetstream {STORE, domain: hub}\nleafnodes {listen: %q}", hub))
		s.serve(fmt.Sprintf(`leafnodes {remotes: [{url: "nats://%s"}]}`, hub))
		settings := s.settings("domain: hub")
		d := s.run(settings).ready()
		s.works("press")
		s.checkSays(settings, 0, `^ok +broker streams`)
		d.end(syscall.SIGTERM)
		if stdout, stderr, code := takt(s.T, "replay", "-c", settings); code != 0 {
			s.Errorf("takt replay: exit %d: %s%s", code, stdout, stderr)
		}
		s.checkSays(s.settings(""), exitFailed, `^fail +broker JetStream.*nats.domain`)
		s.run(s.settings("")).await("/readyz", "nats.domain")
	})
}

func TestTheManualsPermissionsAreEnough(t *testing.T) {
	row := regexp.MustCompile(`(?m)^\| Permissions .*`).Find(need(os.ReadFile("../../docs/operations.md")))
	subjects := strings.NewReplacer("`", `"`, "DOMAIN", "hub").Replace(strings.Join(regexp.MustCompile("`.*?`").FindAllString(string(row), -1), ", "))
	users := fmt.Sprintf(`no_auth_user: plant, authorization {users: [{user: plant, password: p},
		{user: takt, password: p, permissions: {publish: [%s, "_INBOX.>"], subscribe: [%[1]s]}}]}`, subjects)
	onEachServer(t, func(s *site) {
		hub := freeAddress(s)
		for i, c := range []struct{ server, keys string }{
			{fmt.Sprintf("jetstream {STORE, domain: hub}\nleafnodes {listen: %q}", hub), ""},
			{fmt.Sprintf(`leafnodes {remotes: [{url: "nats://plant:p@%s"}]}`, hub), "domain: hub"},
		} {
			s.serve(c.server + "\n" + users)
			line := fmt.Sprint("line", i)
			settings := s.settings("user: takt, password: p, "+c.keys, siteLine(line, "", "cut"))
			d := s.run(settings)
			if d.await("/readyz", "^ready|(?i)permission"); strings.Contains(d.logged(), "Violation") {
				s.Fatalf("with {%s}: %s", c.keys, d.get("/readyz"))
			}
			s.works(line)
			s.checkSays(settings, 0, `^ok +broker streams`)
			if _, stderr, code := takt(s.T, "replay", "-c", settings); code != 0 {
				s.Errorf("takt replay: exit %d: %s", code, stderr)
			}
		}
	})
}

func TestBrokerThatLimitsConsumers(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serveAccount("max_consumers: 1")
		d := s.run(s.settings("")).ready()
		s.works("press")
		// A frozen daemon's pull keeps its consumer alive, so only deleting that makes room.
		_ = d.cmd.Process.Signal(syscall.SIGSTOP)
		successor := s.run(s.settings(""))
		successor.await("/metrics", `takt_line_controlled\{line="press"\} 1`)
		if strings.Contains(successor.logged(), "consumers") {
			s.Error("the old consumer was in the way")
		}
		d.end(os.Kill)
		successor.end(syscall.SIGTERM)

		eventually(s.T, "room for a consumer", func() bool {
			_, err := s.js.CreateConsumer(s.Context(), "TAKT_EVENTS_press", jetstream.ConsumerConfig{Durable: "audit"})
			return err == nil
		})
		s.checkSays(s.settings(""), exitFailed, `^fail +broker consumers.*max_consumers`)
		s.unable(s.run(s.settings("")), "press", "limit", "max_consumers")
	})
}

// A cluster lists a consumer whose server is away without its name.
func TestBrokerThatLeavesItsCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("elections take seconds")
	}
	onEachServer(t, func(s *site) {
		routes, urls, stops := []string{freeAddress(s), freeAddress(s), freeAddress(s)}, []string{}, map[string]func(){}
		for i, route := range routes {
			name := fmt.Sprint("n", i)
			stops[name] = s.serve(fmt.Sprintf(`server_name: %s, jetstream {STORE}, cluster {name: c, listen: %q, routes: ["nats://%s"]}`, name, route, strings.Join(routes, `", "nats://`)))
			urls = append(urls, s.url)
		}
		s.connect(strings.Join(urls, ","))
		s.js = need(jetstream.New(s.conn, jetstream.WithDefaultTimeout(5*time.Second)))
		consumers := func() (found []*jetstream.ConsumerInfo) {
			if stream, err := s.js.Stream(s.Context(), "TAKT_EVENTS_press"); err == nil {
				for consumer := range stream.ListConsumers(s.Context()).Info() {
					found = append(found, consumer)
				}
			}
			return found
		}
		d := s.run(writeFile(s.T, "line.yaml", strings.Replace(string(need(os.ReadFile(s.settings("")))), "lease:", "replicas: 3, lease:", 1))).ready()
		old := consumers()[0]
		// takt may delete its own in time, but not one that a killed daemon has left on that server.
		for left := old.Config; ; {
			left.Name += "x"
			if need(s.js.CreateConsumer(s.Context(), old.Stream, left)).CachedInfo().Cluster.Leader == old.Cluster.Leader {
				break
			}
		}
		stops[old.Cluster.Leader]()
		eventually(s.T, "a new consumer alone, or an error", func() bool {
			now := consumers()
			return len(now) == 1 && !strings.HasPrefix(now[0].Config.Name, old.Name) || strings.Contains(d.logged(), "old consumers")
		})
		if d.ready(); strings.Contains(d.logged(), "old consumers") {
			s.Error(regexp.MustCompile(`.*old consumers.*`).FindString(d.logged()))
		}
	})
}

func TestBrokerThatLimitsStreams(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serveAccount("max_streams: 10")
		settings := s.settings("", siteLines(6)...)
		s.checkSays(settings, exitFailed, `^fail +broker streams +max_streams is 10`)
		s.run(settings).await("/readyz", `^(line line\d: .*max_streams.*\n)+$`)
	})
}

func TestBrokerThatDeniesCommands(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve(`jetstream {STORE}, no_auth_user: plant, authorization {users: [{user: plant, password: p},
			{user: takt, password: p, permissions: {publish: {deny: "takt.*.command.>"}}}]}`)
		s.unable(s.run(s.settings("user: takt, password: p")), "press", "permission", "takt.press.command.cut")
		s.run(s.settings("")).await("/readyz", "its leader.*takt.press.command.cut")
	})
}

func TestBrokerWhoseStreamWouldLoseTasks(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE}")
		d := s.run(s.settings("")).ready()
		s.works("press")
		s.alter(s.journal(), func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour })
		s.unable(d, "press", "stream_settings", "max_age")
		s.checkSays(s.settings(""), exitFailed, `^fail +broker streams.*max_age`)
		s.alter(s.journal(), func(c *jetstream.StreamConfig) { c.MaxAge = 0 })
		s.awaitPending("press", 1)
	})
}

func TestBrokerWhoseStreamsHaveOddSettings(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE}")
		s.run(s.settings("")).ready().end(syscall.SIGTERM)
		s.alter("TAKT_EVENTS_press", func(c *jetstream.StreamConfig) { c.Subjects, c.DenyPurge = append(c.Subjects, "x"), true })
		s.alter(s.journal(), func(c *jetstream.StreamConfig) {
			c.AllowDirect, c.MaxBytes, c.Discard = true, 1<<30, jetstream.DiscardOld
		})
		need(s.js.Publish(s.Context(), "x", nil))
		directGets := need(s.conn.SubscribeSync("$JS.API.DIRECT.GET." + s.journal() + ".>"))
		s.checkSays(s.settings(""), 0, `^warn +broker streams.*deny_purge`)

		d := s.run(s.settings("")).ready()
		s.works("press")
		eventually(s.T, "two warnings", func() bool { return len(s.status("press").Warnings) == 2 })
		if invalid := s.status("press").Totals.Invalid; invalid != 1 {
			s.Errorf("%d events were refused, want the one on the other subject", invalid)
		}
		if _, err := directGets.NextMsg(time.Millisecond); err == nil {
			s.Error("the journal was read from any replica")
		}
		if journal := need(s.js.Stream(s.Context(), s.journal())).CachedInfo().Config; journal.Discard != jetstream.DiscardNew || !journal.AllowDirect {
			s.Errorf("the journal has discard %v and allow_direct %v", journal.Discard, journal.AllowDirect)
		}
		eventually(s.T, "word of a failed purge", func() bool {
			for range 20 {
				_ = s.line("press").Publish(wire.Cancel{Task: "absent"})
			}
			return strings.Contains(d.logged(), "freeing the events")
		})
		d.await("/metrics", `takt_broker_errors_total [1-9]`)
	})
}

func TestBrokerWithLeasesInMemory(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE}")
		leases := need(s.js.CreateKeyValue(s.Context(), jetstream.KeyValueConfig{Bucket: "TAKT_LEASES", Storage: jetstream.MemoryStorage}))
		need(leases.PutString(s.Context(), "line.press", `{"version":1,"holder":{"id":"x","name":"older"},"lasts_ns":3600000000000}`))
		d := s.run(s.settings(""))
		d.await("/metrics", `role="standby"\} 1`)
		need(leases.PutString(s.Context(), "line.press", `{"version":1,"holder":{"id":"","name":""},"lasts_ns":0}`))
		s.status("press")
		s.works("press")
	})
}

func TestRolesCannotReadTheJournal(t *testing.T) {
	onEachServer(t, func(s *site) {
		var passwords string
		for _, role := range []string{"DAEMON", "PRODUCER", "ACTUATOR", "VIEWER"} {
			passwords += "NATS_" + role + "_PASSWORD: pass\n"
		}
		s.serve("jetstream {STORE}\nno_auth_user: producer\n" + passwords + string(need(os.ReadFile("../../examples/nats-permissions.conf"))))
		settings := s.settings("user: daemon, password: pass")
		s.run(settings).ready()
		overheard := need(s.conn.SubscribeSync("_INBOX.>"))
		need(s.conn.RTT())
		for _, command := range []string{"replay", "check"} {
			if _, stderr, code := takt(s.T, command, "-c", settings); code != 0 {
				s.Fatalf("takt %s: exit %d: %s", command, code, stderr)
			}
			need(s.conn.RTT())
			if msg, err := overheard.NextMsg(time.Millisecond); err == nil {
				s.Fatalf("a producer overheard takt %s: %.100s", command, msg.Data)
			}
		}
		s.checkSays(s.settings("user: actuator, password: pass"), 0, `^warn +broker JetStream.*permissions`)
		s.connect(s.url, nats.UserInfo("actuator", "pass"))
		if _, err := s.js.Publish(s.Context(), "takt.press.event.stage", []byte(`{"stage":"cut","state":"up"}`)); err != nil {
			s.Errorf("an actuator got no acknowledgement: %v", err)
		}
	})
}

func TestAnotherPlantsLineIsLeftAlone(t *testing.T) {
	onEachServer(t, func(s *site) {
		s.serve("jetstream {STORE}")
		first, other := s.run(s.settings("")).ready(), s.settings("", siteLine("press", "", "bake"))
		second := s.run(other)
		second.await("/readyz", `runs a line of this name with other stages \(cut, not bake\)`)
		first.end(syscall.SIGTERM)
		s.unable(second, "press", "other_stages", "--take-over press")
		second.end(syscall.SIGTERM)

		// It has never seen the first daemon, and goes by the stored stages.
		second = s.run(other)
		second.await("/readyz", "has a line of this name")
		second.end(syscall.SIGTERM)
		s.run(other, "--take-over", "press")
		if status := s.status("press"); status.Stages[0].Name != "bake" {
			s.Errorf("when told to take over: %+v", status)
		}
	})
}
