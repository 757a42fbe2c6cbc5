package actuator

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/actuator/internal/device"
	"github.com/takt-control/takt/controller/wire"
)

// startAgentOf returns a connection on which the agent has been heard to listen.
func startAgentOf(t testing.TB, settings *config.Settings, stages ...string) *nats.Conn {
	broker := must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true}))
	broker.Start()
	t.Cleanup(broker.Shutdown)
	await(t, "the broker", func() bool { return broker.ReadyForConnections(time.Second) })
	connect := func() *nats.Conn {
		conn := must(nats.Connect(broker.ClientURL(), nats.Timeout(time.Minute)))
		t.Cleanup(conn.Close)
		return conn
	}
	daemon, own := connect(), connect()
	health := must(daemon.SubscribeSync(wire.HealthSubject("press")))
	ctx, stop := context.WithCancel(context.Background())
	agent, host, ended := must(NewAgent(settings, "", stages)), Host{Store: t.TempDir()}, make(chan error)
	go func() { ended <- agent.Run(ctx, host, own) }()
	t.Cleanup(func() {
		if stop(); <-ended != nil {
			t.Error("the agent failed")
		}
	})
	must(wire.DecodeHealth(must(health.NextMsg(time.Minute)).Data))
	return daemon
}

func send(conn *nats.Conn, command wire.Command) {
	_ = conn.Publish(wire.MachineCommandSubject("press", command.Stage, command.Machine), must(json.Marshal(command)))
}

func TestAgentIgnoresStaleCommands(t *testing.T) {
	m, witness := newMockDrive(t), newMockDrive(t)
	daemon := startAgentOf(t, settingsWith(m.keys("remote: true, timeout: 1m"), witness.keys("remote: true, timeout: 1m")))
	for i, c := range []struct {
		epoch, seq uint64
		age        time.Duration
		counts     uint16
		applied    bool
	}{
		{5, 10, 0, 500, true},
		{5, 9, 0, 301, false},
		{5, 10, 0, 302, false},
		{4, 99, 0, 303, false},
		{5, 11, 2 * time.Hour, 304, false},
		{6, 1, -24 * time.Hour, 600, true}, // the new leader's clock is a day ahead
		{5, 99, -24 * time.Hour, 305, false},
		{6, 2, -22 * time.Hour, 306, false},
	} {
		command := working("s0", float64(c.counts)/1000, time.Hour)
		command.Epoch, command.Seq, command.Issued, command.ValidUntil = c.epoch, c.seq, command.Issued.Add(-c.age), command.ValidUntil.Add(-c.age)
		send(daemon, command)
		if c.applied {
			m.awaitValue(c.counts)
			continue
		}
		// Once a later command has reached the other drive, this one has been judged.
		probe := working("s1", float64(400+i)/1000, time.Hour)
		if probe.Epoch, probe.Seq = 5, uint64(100+i); c.age < 0 {
			probe.Epoch, probe.Issued, probe.ValidUntil = 6, probe.Issued.Add(24*time.Hour), probe.ValidUntil.Add(24*time.Hour)
		}
		send(daemon, probe)
		witness.awaitValue(uint16(400 + i))
	}
	if writes := slices.Compact(m.written()); !slices.Equal(writes, []uint16{500, 600}) {
		t.Errorf("%v", writes)
	}
}

func TestAgentChoosesItsStages(t *testing.T) {
	const cpu = "type: cpufreq, root: unused, policy: 0, scale: 1"
	settings := settingsWith(cpu+", remote: true", cpu+", remote: true", cpu)
	for _, c := range []struct {
		line    string
		stages  []string
		mention string
	}{
		{"", nil, "press/s0 and press/s1 both drive"},
		{"", []string{"s2"}, `no stage "s2"`},
		{"pres", nil, "did you mean"},
		{"press", []string{"s1"}, ""},
	} {
		if _, err := NewAgent(settings, c.line, c.stages); (err == nil) != (c.mention == "") || !strings.Contains(fmt.Sprint(err), c.mention) {
			t.Errorf("%v: %v", c, err)
		}
	}
}

// timed tells when a device has been written to.
type timed struct {
	device.Device
	written chan time.Time
}

func (d timed) Set(rate float64, repeat bool) (bool, error) {
	wrote, err := d.Device.Set(rate, repeat)
	d.written <- time.Now()
	return wrote, err
}

// BenchmarkReceiptToWrite times a command from its bytes, as NATS hands them
// over, through decoding, the gate and the device's goroutine, to its arrival at
// a drive on loopback, or to the end of its writes to a policy made of files.
func BenchmarkReceiptToWrite(b *testing.B) {
	measure := func(b *testing.B, actuator string, watch func(device.Device) device.Device, written chan time.Time) {
		line := Host{Store: b.TempDir()}.Open(&settingsWith(actuator + ", repeat: 1h").Lines[0])
		line.workers["s0"].device = watch(line.workers["s0"].device) // it is not used before the first command
		admit := admitter(line, nil, zerolog.Nop())
		var took []time.Duration
		for b.Loop() {
			command := working("s0", 1+float64(len(took)%2)/2, time.Hour)
			command.Seq, command.Next = uint64(len(took)), slices.Repeat([]wire.Setpoint{{Task: "coming", Rate: 1.2345678}}, 8)
			data := must(json.Marshal(command))
			time.Sleep(time.Millisecond) // so that the stage is asleep, as between real commands
			received := time.Now()
			admit(must(wire.DecodeCommand(data)))
			took = append(took, (<-written).Sub(received))
		}
		if err := line.Close(nil); err != nil {
			b.Fatal(err)
		}
		slices.Sort(took)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(took[len(took)/2].Microseconds()), "median-µs")
		b.ReportMetric(float64(took[len(took)*99/100].Microseconds()), "p99-µs")
	}
	b.Run("modbus", func(b *testing.B) {
		m := newMockDrive(b)
		m.heard = make(chan time.Time, 1)
		measure(b, m.keys("timeout: 1m"), func(d device.Device) device.Device { return d }, m.heard)
	})
	for _, method := range []string{"userspace", "limits"} {
		b.Run(method, func(b *testing.B) {
			root, written := b.TempDir(), make(chan time.Time, 1)
			_ = os.Mkdir(filepath.Join(root, "policy0"), 0o700)
			for _, file := range []string{
				"cpuinfo_min_freq=200000", "cpuinfo_max_freq=2000000", "scaling_min_freq=200000", "scaling_max_freq=2000000",
				"scaling_governor=powersave", "scaling_setspeed=<unsupported>",
			} {
				name, content, _ := strings.Cut(file, "=")
				_ = os.WriteFile(filepath.Join(root, "policy0", name), []byte(content+"\n"), 0o600)
			}
			keys := fmt.Sprintf("type: cpufreq, root: %q, policy: 0, scale: 1e6, method: %s", root, method)
			measure(b, keys, func(d device.Device) device.Device { return timed{d, written} }, written)
		})
	}
}
