package daemon

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
	"github.com/takt-control/takt/controller/daemon/internal/brokertest"
	"github.com/takt-control/takt/controller/wire"
)

const secret = "hunter-two"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func saved(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

// selfSigned returns the files of a certificate that is its own authority.
func selfSigned(t *testing.T) (cert, key string) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private))
	return saved(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})),
		saved(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))}))
}

// operated returns a server file with an operator, and a user's credentials file.
func operated(t *testing.T) (serverConfig, credentials string) {
	operator, system, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	public := func(pair nkeys.KeyPair) string { return must(pair.PublicKey()) }
	claims := jwt.NewAccountClaims(public(account))
	claims.Limits.DiskStorage, claims.Limits.MemoryStorage = -1, -1
	serverConfig = saved(t, fmt.Appendf(nil, "operator: %s\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%[2]s: %s, %s: %s}\n",
		must(jwt.NewOperatorClaims(public(operator)).Encode(operator)),
		public(system), must(jwt.NewAccountClaims(public(system)).Encode(operator)), public(account), must(claims.Encode(operator))))
	return serverConfig, saved(t, must(jwt.FormatUserConfig(must(jwt.NewUserClaims(public(user)).Encode(account)), must(user.Seed()))))
}

// Each way in is tried on an embedded server, and by a second daemon that dials it.
func TestCredentials(t *testing.T) {
	t.Parallel()
	cert, key := selfSigned(t)
	serverConfig, credentials := operated(t)
	for name, c := range map[string]struct {
		keys, serverKeys string
		stranger         config.TLS
	}{
		"token":      {keys: "token: " + secret},
		"password":   {keys: "user: takt, password: " + secret},
		"nkey":       {keys: fmt.Sprintf("nkey: %q", saved(t, must(must(nkeys.CreateUser()).Seed())))},
		"creds":      {keys: fmt.Sprintf("credentials: %q", credentials), serverKeys: fmt.Sprintf("server_config: %q", serverConfig)},
		"TLS":        {keys: fmt.Sprintf("tls: {ca: %q, cert: %[1]q, key: %q}", cert, key)},
		"mutual TLS": {keys: fmt.Sprintf("tls: {ca: %q, cert: %[1]q, key: %q, verify: true}", cert, key), stranger: config.TLS{CA: cert}},
	} {
		t.Run(name, func(t *testing.T) {
			host := started(t, settingsOf(t, t.TempDir(), c.keys+", "+c.serverKeys))
			guest := started(t, settingsOf(t, "unused", fmt.Sprintf("url: %q, %s", host.NATSURL(), c.keys), lineYAML("guest", "")))
			status := must(json.Marshal(must(guest.line("guest").Status(patient(t)))))
			if conn, err := Dial(config.NATS{URL: host.NATSURL(), TLS: c.stranger}); err == nil {
				conn.Close()
				t.Error("a stranger got in")
			}
			if all := host.logged.String() + guest.logged.String() + string(status); strings.Contains(all, secret) {
				t.Errorf("the secret shows in %s", all)
			}
		})
	}
}

func TestPasswordInAURLStaysHidden(t *testing.T) {
	t.Parallel()
	host := started(t, settingsOf(t, t.TempDir(), "user: takt, password: right"))
	url := strings.Replace(host.NATSURL(), "//", "//takt:"+secret+"@", 1)
	guest := launch(t, settingsOf(t, "unused", fmt.Sprintf("url: %q", url)), Options{})
	await(t, "the refusal", func() bool { return strings.Contains(strings.ToLower(guest.logged.String()), "authorization") })
	all := guest.logged.String() + host.logged.String() + guest.NATSURL()
	for _, url := range []string{url, strings.Replace(url, secret, secret+"%zz", 1), strings.Replace(url, secret, secret+"/x", 1)} {
		_, err := Dial(config.NATS{URL: url})
		all += err.Error()
	}
	if all += broker.Redact("nats://u:" + secret + ",x@127.0.0.1:1,nats://" + secret + "@127.0.0.1:2"); strings.Contains(all, secret) {
		t.Errorf("the secret shows in %s", all)
	}
}

func TestListenersBeyondLoopbackNeedCredentials(t *testing.T) {
	for key, open := range map[string]func(*config.Settings){
		"nats.listen": func(s *config.Settings) { s.NATS.Listen = "0.0.0.0:0" },
		"http.listen": func(s *config.Settings) { s.HTTP.Listen = ":0" },
		"need no credentials": func(s *config.Settings) {
			s.NATS.Listen, s.NATS.ServerConfig = "0.0.0.0:0", saved(t, []byte("max_connections: 10"))
		},
	} {
		settings := settingsOf(t, t.TempDir(), "")
		open(settings)
		if d, err := Start(settings, Options{}); err == nil {
			t.Errorf("%s: started; stopping gave %v", key, d.Stop())
		} else if !strings.Contains(err.Error(), key) {
			t.Errorf("%s: %v", key, err)
		}
	}
}

func TestHTTPCredentials(t *testing.T) {
	t.Parallel()
	settings := settingsOf(t, t.TempDir(), "")
	settings.HTTP.User, settings.HTTP.Password, settings.HTTP.Token = "ops", secret, "a-token"
	guarded, open := started(t, settings).HTTPURL(), started(t, settingsOf(t, t.TempDir(), "")).HTTPURL()
	for i, c := range []struct {
		url     string
		prepare func(*http.Request)
		want    int
	}{
		{guarded + "/readyz", nil, 200},
		{guarded + "/absent", nil, 401},
		{guarded + "/absent", func(r *http.Request) { r.SetBasicAuth("ops", "") }, 401},
		{guarded + "/absent", func(r *http.Request) { r.SetBasicAuth("other", secret) }, 401},
		{guarded + "/absent", func(r *http.Request) { r.SetBasicAuth("ops", secret) }, 404},
		{guarded + "/absent", func(r *http.Request) { r.Header.Set("Authorization", "Bearer a-token") }, 404},
		{open + "/absent", nil, 404},
		{open + "/absent", func(r *http.Request) { r.Host = "elsewhere.example" }, 403},
	} {
		if got, _ := probe(t, c.url, c.prepare); got != c.want {
			t.Errorf("request %d: status %d, want %d", i, got, c.want)
		}
	}
}

func TestShippedPermissions(t *testing.T) {
	for _, role := range []string{"daemon", "producer", "actuator", "viewer"} {
		t.Setenv("NATS_"+strings.ToUpper(role)+"_PASSWORD", role+"-pass")
	}
	d := started(t, settingsOf(t, t.TempDir(), fmt.Sprintf("server_config: %q, user: daemon, password: daemon-pass", must(filepath.Abs("../../examples/nats-permissions.conf")))))
	denied := make(chan error, 100)
	as := func(role string) []nats.Option {
		return []nats.Option{nats.UserInfo(role, role+"-pass"), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { denied <- err })}
	}
	viewer := connectPlant(t, d.NATSURL(), "press", as("viewer")...)
	producer, _ := brokertest.Connect(t, d.NATSURL(), as("producer")...)
	actuator, _ := brokertest.Connect(t, d.NATSURL(), as("actuator")...)

	commands := must(actuator.SubscribeSync("takt.press.command.cut"))
	check(t, actuator.Flush())
	must(must(client.New(producer, "press")).Submit(patient(t), task("a", 1000)))
	must(commands.NextMsg(brokertest.Patience))
	check(t, must(client.New(actuator, "press")).Publish(wire.Report{Task: "a", Stage: "weld", State: wire.Finished}))
	viewer.awaitNotice(wire.NoticeDone, "")
	must(viewer.Plan(patient(t)))
	must(client.Lines(patient(t), viewer.conn))
	if len(denied) > 0 {
		t.Fatalf("a role cannot do its job: %v", <-denied)
	}

	internal := []string{"takt.press.command.cut", "takt.press.notice", "takt-journal.0.press", "takt-peers", "$KV.TAKT_LEASES.line.press", "$JS.API.INFO"}
	for conn, own := range map[*nats.Conn]string{producer: "takt.press.request.plan", actuator: "takt.press.event.arrival", viewer.conn: "takt.press.request.submit"} {
		for _, subject := range append(internal, own) {
			check(t, conn.Publish(subject, []byte("{}")))
			select {
			case err := <-denied:
				if !errors.Is(err, nats.ErrPermissionViolation) {
					t.Fatal(err)
				}
			case <-time.After(brokertest.Patience):
				t.Fatalf("%s may publish on %s", conn.Opts.User, subject)
			}
		}
	}

	// Nor does the daemon lend its own permissions, by answering on a command's subject.
	check(t, producer.PublishRequest("takt.press.request.submit", commands.Subject, must(json.Marshal(task("b", 1000)))))
	must(must(client.New(producer, "press")).Submit(patient(t), task("c", 1000)))
	for after := time.Now(); ; {
		command, err := wire.DecodeCommand(must(commands.NextMsg(brokertest.Patience)).Data)
		if check(t, err); command.Issued.After(after) {
			break
		}
	}
}
