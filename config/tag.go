package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/takt-control/takt/config/text"
)

// The values of a Tag's keywords. docs/tags.md explains them.
const (
	Modbus = "modbus"
	OPCUA  = "opcua"

	HighFirst = "high_first"
	LowFirst  = "low_first"

	HoldingRegisters = "holding"
	InputRegisters   = "input"
	Coils            = "coil"
	DiscreteInputs   = "discrete"

	NoSecurity = "none"
	Sign       = "sign"
	Encrypt    = "encrypt"
)

const (
	// unsetSpan marks a span whose default depends on other keys.
	unsetSpan = time.Duration(math.MinInt64)
	// serialTimeout is short, since a silent unit holds the whole bus for it.
	serialTimeout = 300 * time.Millisecond
	rtuOverTCP    = "rtuovertcp://"
)

var (
	windowsPort = regexp.MustCompile(`^(\\\\\.\\)?COM\d+$`)
	nodeID      = regexp.MustCompile(`^(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)$`)
)

// Tag is one value on a PLC or a drive.
type Tag struct {
	Type    string        `json:"type"`
	Timeout time.Duration `json:"timeout"`

	// For modbus.
	Address   string `json:"address"`
	Unit      int    `json:"unit"`
	Table     string `json:"table"`
	Register  *int   `json:"register"` // the wire address
	Function  int    `json:"function"` // for writing
	Signed    bool   `json:"signed"`
	Float     bool   `json:"float"`
	Words     int    `json:"words"`
	WordOrder string `json:"word_order"`
	SerialPort

	// For opcua.
	OPCUAServer
	Node string `json:"node"`
	// Method, if set, is called on Node in place of a write. Only an actuator has one.
	Method string `json:"-"`
}

// SerialPort is the framing of a Modbus RTU bus. Characters have eight data bits.
type SerialPort struct {
	Baud     int    `json:"baud"`
	Parity   string `json:"parity"`
	StopBits int    `json:"stop_bits"` // 0: two without parity, and else one
}

// OPCUAServer says how to reach an OPC UA server, and how the two prove who they are.
type OPCUAServer struct {
	Endpoint       string `json:"endpoint"`
	Security       string `json:"security"`
	SecurityPolicy string `json:"security_policy"` // "": the strongest that both have
	Certificate    string `json:"certificate"`     // takt's own
	Key            string `json:"key"`
	// ServerCertificate is a file, or "sha256:" and a fingerprint.
	ServerCertificate string `json:"server_certificate"`
	User              string `json:"user"`
	Password          Secret `json:"password"`
	PasswordFile      string `json:"password_file"`
}

func defaultTag() Tag {
	return Tag{
		Timeout: unsetSpan, Unit: 1, Table: HoldingRegisters, Function: 6, Words: 1, WordOrder: HighFirst,
		SerialPort: SerialPort{Baud: 19200, Parity: "even"},
	}
}

// applyDependentDefaults encrypts as soon as a certificate is named.
func (t *Tag) applyDependentDefaults() {
	if t.Timeout == unsetSpan {
		if t.Timeout = time.Second; t.SerialDevice() != "" {
			t.Timeout = serialTimeout
		}
	}
	if t.Certificate != "" || t.ServerCertificate != "" {
		t.Security = cmp.Or(t.Security, Encrypt)
	}
	t.Security = cmp.Or(t.Security, NoSecurity)
}

// SerialDevice returns the serial port that Address names, or "" for a network address.
func (t *Tag) SerialDevice() string {
	if path, named := strings.CutPrefix(t.Address, "rtu://"); named || strings.HasPrefix(path, "/") || windowsPort.MatchString(path) {
		return filepath.Clean(path)
	}
	return ""
}

// OnBus reports whether the tag is reached by RTU frames, which all the units of a bus hear.
func (t *Tag) OnBus() bool {
	return t.SerialDevice() != "" || strings.HasPrefix(t.Address, rtuOverTCP)
}

// String names the tag for people.
func (t *Tag) String() string {
	if t.Type == OPCUA {
		if t.Method != "" {
			return t.Method + " of " + t.Node + " at " + t.Endpoint
		}
		return t.Node + " at " + t.Endpoint
	}
	return t.register(0)
}

func (t *Tag) register(word int) string {
	kind := map[string]string{InputRegisters: "input register", Coils: "coil", DiscreteInputs: "discrete input"}[t.Table]
	return fmt.Sprintf("%s %d of unit %d at %s", cmp.Or(kind, "register"), *t.Register+word, t.Unit, t.Address)
}

// cells names each register or node that the tag takes up, in one spelling.
func (t Tag) cells() []string {
	if port := t.SerialDevice(); port != "" {
		t.Address = strings.TrimPrefix(port, `\\.\`)
	} else {
		t.Address = strings.ToLower(t.Address)
	}
	if t.Type == Modbus && t.Words == 2 {
		return []string{t.register(0), t.register(1)}
	}
	return []string{t.String()}
}

func (t *Tag) validate(written bool) error {
	if err := cmp.Or(oneOf("type", t.Type, Modbus, OPCUA), deviceSpan("timeout", t.Timeout)); err != nil {
		return err
	}
	if t.Type == OPCUA {
		return cmp.Or(t.OPCUAServer.validate(), validNode("node", t.Node))
	}
	if err := cmp.Or(t.validateAddress(), t.validateRegister()); err != nil || !written {
		return err
	}
	switch {
	case t.Table == InputRegisters || t.Table == DiscreteInputs:
		return fmt.Errorf("table: %s cannot be written to", t.Table)
	case t.Function != 6 && t.Function != 16:
		return fmt.Errorf("function: must be 6 or 16, not %d", t.Function)
	case t.Words == 2 && t.Function == 6:
		return errors.New("function: must be 16 to write two words")
	}
	return nil
}

func (t *Tag) validateAddress() error {
	// On a bus, unit 0 is a broadcast, which every drive would obey.
	if err := between("unit", t.Unit, 1, 247); err != nil && t.OnBus() {
		return err
	}
	if t.SerialDevice() == "" {
		address := strings.TrimPrefix(t.Address, rtuOverTCP)
		if hostPort("address", address) != nil {
			return fmt.Errorf("address: %s is not host:port, such as 127.0.0.1:502, or a serial port, such as /dev/ttyUSB0", text.Quote(t.Address))
		}
		return between("unit", t.Unit, 0, 255)
	}
	if !slices.Contains([]int{1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400}, t.Baud) {
		return fmt.Errorf("baud: %d is not a standard rate from 1200 to 230400", t.Baud)
	}
	if t.StopBits != 0 && t.StopBits != 1 && t.StopBits != 2 {
		return fmt.Errorf("stop_bits: must be 1 or 2, not %d", t.StopBits)
	}
	return oneOf("parity", t.Parity, "even", "odd", "none")
}

func (t *Tag) validateRegister() error {
	switch {
	case t.Register == nil:
		return errors.New("register: is required")
	case t.Float && t.Words != 2:
		return errors.New("words: must be 2 for a float")
	case (t.Table == Coils || t.Table == DiscreteInputs) && (t.Words != 1 || t.Signed):
		return fmt.Errorf("table: %s is one bit, so words and signed do not apply", t.Table)
	}
	return cmp.Or(
		oneOf("table", t.Table, HoldingRegisters, InputRegisters, Coils, DiscreteInputs),
		between("words", t.Words, 1, 2),
		between("register", *t.Register, 0, 65536-t.Words),
		oneOf("word_order", t.WordOrder, HighFirst, LowFirst),
	)
}

func (s *OPCUAServer) validate() error {
	endpoint, err := url.Parse(s.Endpoint)
	switch {
	case err == nil && endpoint.User != nil, err != nil && strings.Contains(s.Endpoint, "@"):
		return errors.New("endpoint: must not hold a user or a password, as it is shown; use the keys user and password")
	case err != nil || endpoint.Scheme != "opc.tcp" || endpoint.Hostname() == "":
		return fmt.Errorf("endpoint: %s is not a URL such as opc.tcp://127.0.0.1:4840", text.Quote(s.Endpoint))
	case s.Password != "" && s.PasswordFile != "":
		return errors.New("password_file: give it or password, not both")
	case s.User == "" && (s.Password != "" || s.PasswordFile != ""):
		return errors.New("user: is required with a password")
	}
	if err := oneOf("security", s.Security, NoSecurity, Sign, Encrypt); err != nil {
		return err
	}
	switch secured := s.Security != NoSecurity; {
	case !secured && s.Certificate+s.Key+s.ServerCertificate+s.SecurityPolicy != "":
		return errors.New("security: must be sign or encrypt, for certificates or a security_policy to be used")
	case secured && s.Certificate == "":
		return errors.New("certificate: is required to sign or encrypt: takt's own, which the server must trust")
	case secured && s.Key == "":
		return errors.New("key: is required with a certificate")
	case s.SecurityPolicy != "":
		return oneOf("security_policy", s.SecurityPolicy, SecurityPolicies()...)
	}
	return nil
}

// SecurityPolicies lists the OPC UA security policies that takt uses, the strongest first.
func SecurityPolicies() []string {
	return []string{"Aes256_Sha256_RsaPss", "Basic256Sha256", "Aes128_Sha256_RsaOaep"}
}

// validNode refuses a bare word, which OPC UA would take for a name in namespace 0.
func validNode(key, node string) error {
	if !nodeID.MatchString(node) {
		return fmt.Errorf("%s: %s is not a node id, such as \"ns=3;s=Speed\", \"ns=2;i=7\" or \"nsu=urn:plc;s=Speed\"", key, text.Quote(node))
	}
	return nil
}
