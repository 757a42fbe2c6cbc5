//go:build unix

package main

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/takt-control/takt/controller/wire"
)

// A part on such a line has time to spare: both stages run at min_rate.
const slackLine = "defaults: {work: [0.4, 0.4], due_in: 1h}"

// startCounting returns a daemon that has its baselines. Nobody reads its log.
func startCounting(t *testing.T, settings string) (daemon *background, reach string) {
	t.Helper()
	daemon, reach = startRun(t, "-c", settings)
	go func() { _, _ = io.Copy(io.Discard, daemon.pipe) }()
	awaitInputs(t, reach, wire.InputsOK, "")
	return daemon, reach
}

func awaitStatus(t *testing.T, reach, what string, wanted func(wire.Status) bool) (status wire.Status) {
	t.Helper()
	for began := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if status = statusAt(t, reach); wanted(status) {
			return status
		}
		if time.Since(began) > time.Minute {
			t.Fatalf("gave up waiting for %s: %+v, with the inputs %+v", what, status, status.Inputs)
		}
	}
}

func awaitInputs(t *testing.T, reach, state, mention string) {
	t.Helper()
	awaitStatus(t, reach, "the inputs to be "+state+" "+mention, func(s wire.Status) bool {
		return s.Inputs != nil && s.Inputs.State == state && strings.Contains(s.Inputs.Message, mention)
	})
}

func awaitTotals(t *testing.T, reach string, accepted, done, cancelled uint64) {
	t.Helper()
	status := awaitStatus(t, reach, fmt.Sprintf("%d parts, %d done and %d cancelled", accepted, done, cancelled), func(s wire.Status) bool {
		return s.Totals.Accepted == accepted && s.Totals.Done == done && s.Totals.Cancelled == cancelled
	})
	if status.Totals.Invalid > 0 {
		t.Errorf("%d events were refused", status.Totals.Invalid)
	}
}

// runOnCounters runs a line in real time. Its margin allows for a loaded machine.
func runOnCounters(t *testing.T, p *plc, first int, tag tagger) {
	const dueIn, fullSpeedEnergy = 5 * time.Second, 2 * 0.2 * 8
	p.set(first+regRunning, 1)
	settings := counterLine(t, embedded(t), tag, "defaults: {work: [0.4, 0.4], due_in: 5s}, margin: 2s", "")
	eventually(t, "takt check to read every tag", func() bool {
		stdout, _, code := takt(t, "check", "-c", settings)
		return code == 0 && regexp.MustCompile(`(?s)press heartbeat .*press/arrived .* holds 0\n.*cut.running .* holds 1, which means up`).MatchString(stdout)
	})
	if _, writes := p.last(first + regBeat); writes > 0 {
		t.Error("takt check wrote")
	}
	daemon, reach := startCounting(t, settings)
	var arrivals []time.Duration
	for _, ms := range []time.Duration{0, 300, 900, 900, 900, 2000, 2600, 2700} {
		arrivals = append(arrivals, ms*time.Millisecond)
	}
	took, energy := p.play(first, arrivals)
	if len(took) < len(arrivals) {
		t.Fatalf("only %d parts came out: %+v", len(took), statusAt(t, reach))
	}
	share := energy / (fullSpeedEnergy * float64(len(took)))
	t.Logf("the slowest part took %v of %v, on %.0f%% of full speed's energy", slices.Max(took), dueIn, 100*share)
	if slices.Max(took) > dueIn {
		t.Errorf("a part was late, by the plant's own clock: %v", took)
	}
	if share > 0.6 {
		t.Error("the line was hardly slowed")
	}
	awaitTotals(t, reach, 8, 8, 0)
	if late := statusAt(t, reach).Totals.Late; late > 0 {
		t.Errorf("takt counts %d late", late)
	}
	if _, beats := p.last(first + regBeat); beats < 3 {
		t.Errorf("the heartbeat was written %d times", beats)
	}
	if code := daemon.end(syscall.SIGTERM); code != 0 {
		t.Errorf("exit %d", code)
	}
	p.awaitRate(first+regSpeed, 1)
	p.awaitRate(first+regSpeed+1, 1)
}

func TestLineRunsOnModbusCounters(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) (*plc, tagger){"tcp": startModbusTCP, "rtu": startModbusRTU} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, tag := start(t)
			runOnCounters(t, p, 0, tag)
		})
	}
}

func TestCountsSurviveKillsAndCanBePutRight(t *testing.T) {
	t.Parallel()
	p, tag := startModbusTCP(t)
	p.set(regRunning, 1)
	p.set(regArrived, 65533)
	settings := counterLine(t, embedded(t), tag, slackLine, "")
	watch := startBackground(t, binary, "watch", "--tags", "-c", settings)
	watch.expect(`press +arrived +65533$`)
	daemon, reach := startCounting(t, settings)

	p.set(regArrived, 2) // a jump, and a wrap
	awaitTotals(t, reach, 5, 0, 0)
	watch.expect(`arrived +2$`)
	watch.end(os.Interrupt)
	p.set(regScrapped, 1)
	p.set(regFinished, 1)
	awaitTotals(t, reach, 5, 0, 1)

	daemon.end(os.Kill)
	p.set(regArrived, 4)
	p.set(regFinished, 3)
	p.set(regFinished+1, 2)
	_, reach = startCounting(t, settings)
	awaitTotals(t, reach, 7, 2, 1)

	p.set(regArrived, 0) // a change of shift
	p.set(regFinished+1, 1)
	awaitTotals(t, reach, 7, 3, 1)
	p.awaitRate(regSpeed+1, 0)

	notices := startBackground(t, binary, "watch", "--notices", "--line=press", reach)
	notices.expect("Watching")
	p.set(regArrived, 30000)
	notices.expect(`inputs +running at full speed, since .*arrived went from 0 to 30000`)
	p.awaitRate(regSpeed, 2)
	p.awaitRate(regSpeed+1, 2)
	if mode := statusAt(t, reach).Mode; mode != wire.ModeFullSpeed {
		t.Errorf("the mode is %s", mode)
	}
	p.set(regRunning, 0)
	p.awaitRate(regSpeed, 0)
	p.set(regRunning, 1)
	if _, stderr, code := takt(t, "recount", "--line=press", reach, "--parts=cat=1", "--timeout=1m"); code != exitBadInput || !strings.Contains(stderr, `"cat" is no stage`) {
		t.Errorf("a recount of no stage: exit %d: %s", code, stderr)
	}
	if said := succeed(t, "recount", "--line=press", reach, "--parts=cut=1"); !strings.Contains(said, "1 at cut, 0 at weld") {
		t.Errorf("the recount says %s", said)
	}
	notices.expect("the counts add up")
	awaitTotals(t, reach, 7, 3, 3)
	p.awaitRate(regSpeed+1, 0)

	_ = p.process.Signal(syscall.SIGSTOP)
	awaitInputs(t, reach, wire.InputsUnreadable, "no answer in 1s")
	p.set(regArrived, 30002)
	_ = p.process.Signal(syscall.SIGCONT)
	awaitInputs(t, reach, wire.InputsOK, "")
	awaitTotals(t, reach, 9, 3, 3)
	if stdout, stderr, code := takt(t, "replay", "-c", settings, reach); code != 0 {
		t.Errorf("replay: exit %d: %s%s", code, stdout, stderr)
	}
}

func TestAgentReadsTheInputs(t *testing.T) {
	t.Parallel()
	p, tag := startModbusTCP(t)
	p.set(regRunning, 1)
	// The agent has only the permissions that the manual lists.
	users := writeFile(t, "users.conf", `no_auth_user: daemon
authorization { users = [{user: daemon, password: a}, {user: agent, password: b, permissions: {
  publish: ["takt.press.health", "takt.press.event.*", "takt.press.counts", "$JS.API.STREAM.MSG.GET.TAKT_COUNTS_press"]
  subscribe: ["takt.press.command.>", "takt.press.request.recount", "_INBOX.>"]
  allow_responses: true
}}] }`)
	settings := counterLine(t, strings.Replace(embedded(t), "nats: {", fmt.Sprintf("nats: {server_config: %q, ", users), 1), tag, slackLine, "remote: true")
	daemon, reach := startRun(t, "-c", settings)
	go func() { _, _ = io.Copy(io.Discard, daemon.pipe) }()
	asAgent := []string{"agent", "-c", counterLine(t, embedded(t), tag, slackLine, "remote: true"), strings.Replace(reach, "://", "://agent:b@", 1)}
	agent := startBackground(t, binary, asAgent...)
	awaitInputs(t, reach, wire.InputsOK, "")
	p.set(regArrived, 3)
	awaitTotals(t, reach, 3, 0, 0)

	agent.end(os.Kill)
	p.set(regArrived, 4)
	p.set(regFinished, 1)
	p.set(regFinished+1, 1)
	p.awaitRate(regSpeed+1, 2)
	awaitInputs(t, reach, wire.InputsSilent, "last reported")
	startBackground(t, binary, asAgent...)
	awaitTotals(t, reach, 4, 1, 0)
	p.awaitRate(regSpeed+1, 0)
	if table := succeed(t, "status", "--line=press", reach); !regexp.MustCompile(`(?s)Inputs on .*: ok\nParts: 3 at cut, 0 at weld.*arrived +register 0 .* 4\n`).MatchString(table) {
		t.Errorf("status:\n%s", table)
	}
	succeed(t, "recount", "--line=press", reach, "--empty")
	awaitTotals(t, reach, 4, 1, 3)
}

func TestStandbyCountsOnAfterAFailover(t *testing.T) {
	t.Parallel()
	p, tag := startModbusTCP(t)
	p.set(regRunning, 1)
	broker, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	broker.Start()
	t.Cleanup(func() { broker.Shutdown(); broker.WaitForShutdown() })
	eventually(t, "the broker", func() bool { return broker.ReadyForConnections(time.Second) })
	settings := func() string {
		return counterLine(t, fmt.Sprintf("nats: {url: %q}\nstore: {dir: %q}", broker.ClientURL(), t.TempDir()), tag, slackLine, "poll: 10ms")
	}
	leader, reach := startCounting(t, settings())
	standby, _ := startRun(t, "-c", settings())
	standby.expect("standing by")
	go func() { _, _ = io.Copy(io.Discard, standby.pipe) }()
	const parts = 200
	for n := 1; n <= parts; n++ {
		for _, register := range []int{regArrived, regFinished, regFinished + 1} {
			p.set(register, max(0, n-register))
		}
		if time.Sleep(10 * time.Millisecond); n == parts/4 {
			leader.end(os.Kill)
		}
	}
	awaitTotals(t, reach, parts, parts-2, 0)
	awaitInputs(t, reach, wire.InputsOK, "")
}

// clientCertificate returns the paths of a self-signed certificate and its key.
func clientCertificate(t *testing.T) (certificate, key string) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(48 * time.Hour),
		URIs: []*url.URL{{Scheme: "urn", Opaque: "takt"}}, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}, BasicConstraintsValid: true,
		KeyUsage:     x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment | x509.KeyUsageKeyEncipherment | x509.KeyUsageDataEncipherment | x509.KeyUsageCertSign,
		SubjectKeyId: []byte{1}, AuthorityKeyId: []byte{1},
	}
	template.Subject.CommonName = "takt"
	der, err := x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private)
	if err != nil {
		t.Fatal(err)
	}
	return writeFile(t, "takt.der", string(der)),
		writeFile(t, "takt.key", string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)})))
}

func TestOPCUA(t *testing.T) {
	t.Parallel()
	if exec.Command("node", "-e", "require.resolve('node-opcua')").Run() != nil {
		t.Skip("needs Node.js, with node-opcua on NODE_PATH")
	}
	_, port, _ := net.SplitHostPort(freeAddress(t))
	p := startPLC(t, "node", "testdata/opcua_plc.js", port, t.TempDir())
	certificate, key := clientCertificate(t)
	plain := "type: opcua, endpoint: 'opc.tcp://127.0.0.1:" + port + "', "
	unpinned := plain + fmt.Sprintf("timeout: 5s, certificate: %q, key: %q, user: takt, ", certificate, key)
	secured := unpinned + fmt.Sprintf("password_file: %q, server_certificate: %q, ", writeFile(t, "password", "\ufeffsecret\r\n"), p.address)
	node := func(name string) string { return "node: 'nsu=urn:plc;s=" + name + "'" }
	plainTag := func(register int) string { return plain + fmt.Sprintf("node: 'ns=2;s=R%d'", register) }

	t.Run("lines", func(t *testing.T) {
		t.Run("plain", func(t *testing.T) { t.Parallel(); runOnCounters(t, p, 0, plainTag) })
		t.Run("encrypted", func(t *testing.T) {
			t.Parallel()
			runOnCounters(t, p, 8, func(register int) string {
				if register == regSpeed {
					return secured + node("Machine") + ", method: 'nsu=urn:plc;s=SetMachSpeed'"
				}
				return secured + node(fmt.Sprint("R", 8+register))
			})
		})
	})

	t.Run("check", func(t *testing.T) {
		check := func(keys string) string {
			stdout, stderr, _ := takt(t, "check", "-c", devicesSettings(t, t.TempDir(), "", "", "name: cut, fallback_rate: 1, "+keys))
			return stdout + stderr
		}
		input := func(tag string) string { return "inputs: {running: {" + tag + "}}" }
		speed := func(tag string) string { return "actuator: {scale: 1000, " + tag + "}" }
		said := check(input(unpinned + "password: secret, " + node("R3")))
		fingerprint := regexp.MustCompile(`(?m)^fail .*server_certificate is not set.*(sha256:[0-9a-f]{64})`).FindStringSubmatch(said)
		if fingerprint == nil {
			t.Fatalf("with no pin:\n%s", said)
		}
		pinned := unpinned + "server_certificate: '" + fingerprint[1] + "', " + node("R3")
		for _, c := range [][2]string{
			{input(pinned + ", password: secret, security: sign, security_policy: Basic256Sha256"), `ok .*which means up`},
			{input(pinned + ", password: secret, security_policy: Aes128_Sha256_RsaOaep"), `ok .*which means up`},
			{input(pinned + ", password: wrong"), `fail .*check user and password`},
			{input(unpinned + fmt.Sprintf("password: secret, server_certificate: %q, ", certificate) + node("R3")), `fail .*certificate is not the one in server_certificate`},
			{input(plain + node("Recipe")), `fail .*holds the type String, not a number`},
			{input(plain + node("Stale")), `fail .*UncertainNoCommunicationLastUsableValue`},
			{input(plain + node("Absent")), `fail .*the server has no such node`},
			{input(plain + "node: 'nsu=urn:other;s=R3'"), `fail .*no namespace "urn:other"; it has .*urn:plc`},
			{speed(plain + node("Recipe")), `fail .*holds the type String`},
			{speed(plain + node("MachSpeed")), `fail .*BadNotWritable \(the node is read-only`},
			{speed(plain + node("R6")), `fail .*the Byte node holds 0 to 255`},
			{speed(plain + node("Machine") + ", method: 'ns=2;s=R0'"), `fail .*not a method that takes one number`},
		} {
			if said := check(c[0]); !regexp.MustCompile(`(?m)^` + c[1]).MatchString(said) {
				t.Errorf("want %s for %s:\n%s", c[1], c[0], said)
			}
		}
	})

	t.Run("refused write", func(t *testing.T) {
		_, reach := startRun(t, "-c", devicesSettings(t, t.TempDir(), "", "", "name: cut, fallback_rate: 1, actuator: {scale: 1000, "+plain+node("Limited")+"}"))
		awaitStatus(t, reach, "the write's status", func(s wire.Status) bool {
			return strings.Contains(s.Stages[0].Actuator.Message, "writing 0 as Int32: BadOutOfRange")
		})
	})

	t.Run("frozen", func(t *testing.T) {
		p.t = t
		_, reach := startCounting(t, counterLine(t, embedded(t), plainTag, slackLine, ""))
		_ = p.process.Signal(syscall.SIGSTOP)
		awaitInputs(t, reach, wire.InputsUnreadable, "no answer in")
		p.set(regArrived, 11)
		_ = p.process.Signal(syscall.SIGCONT)
		awaitTotals(t, reach, 3, 0, 0)
		awaitInputs(t, reach, wire.InputsOK, "")
		p.awaitRate(regSpeed+1, 0)
	})
}
