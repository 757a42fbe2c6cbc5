package opcua

import (
	"cmp"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/ua"
	"github.com/gopcua/opcua/uasc"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/config/text"
)

const (
	fingerprintPrefix = "sha256:"
	maxFileBytes      = 1 << 20
)

var modes = map[string]ua.MessageSecurityMode{
	config.NoSecurity: ua.MessageSecurityModeNone,
	config.Sign:       ua.MessageSecurityModeSign,
	config.Encrypt:    ua.MessageSecurityModeSignAndEncrypt,
}

// secure returns the channel's options and the session's settings, for the endpoint
// that is asked for. It never settles for less, since the list of endpoints comes unsigned.
func secure(s *config.OPCUAServer, endpoints []*ua.EndpointDescription) ([]opcua.Option, *uasc.SessionConfig, error) {
	endpoint, err := chooseEndpoint(s, endpoints)
	if err != nil {
		return nil, nil, err
	}
	session, err := identity(s, endpoint)
	options := []opcua.Option{opcua.SecurityFromEndpoint(endpoint, ua.UserTokenTypeAnonymous)}
	if err != nil || s.Security == config.NoSecurity {
		return options, session, err
	}
	own, key, err := ownCertificate(s)
	if err != nil {
		return nil, nil, err
	}
	session.ClientDescription.ApplicationURI = own.URIs[0].String()
	return append(options, opcua.Certificate(own.Raw), opcua.PrivateKey(key)), session, nil
}

func ownCertificate(s *config.OPCUAServer) (*x509.Certificate, *rsa.PrivateKey, error) {
	own, err := readCertificate(s.Certificate)
	if err != nil {
		return nil, nil, fmt.Errorf("certificate: %w", err)
	}
	key, err := readKey(s.Key)
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("key: %w", err)
	case !key.PublicKey.Equal(own.PublicKey):
		return nil, nil, errors.New("key: it is not the certificate's")
	case len(own.URIs) == 0:
		return nil, nil, errors.New("certificate: OPC UA needs a URI, such as urn:takt, among its subject's alternative names")
	}
	return own, key, nil
}

func chooseEndpoint(s *config.OPCUAServer, endpoints []*ua.EndpointDescription) (*ua.EndpointDescription, error) {
	policies := config.SecurityPolicies()
	if s.Security == config.NoSecurity {
		policies = []string{"None"}
	} else if s.SecurityPolicy != "" {
		policies = []string{s.SecurityPolicy}
	}
	for _, policy := range policies {
		for _, endpoint := range endpoints {
			if endpoint.SecurityMode == modes[s.Security] && endpoint.SecurityPolicyURI == ua.SecurityPolicyURIPrefix+policy {
				return endpoint, checkPin(s, endpoint)
			}
		}
	}
	var offered []string
	for name, mode := range modes {
		for _, endpoint := range endpoints {
			if endpoint.SecurityMode == mode {
				offered = append(offered, fmt.Sprintf("%s with %.60s", name, strings.TrimPrefix(endpoint.SecurityPolicyURI, ua.SecurityPolicyURIPrefix)))
			}
		}
	}
	slices.Sort(offered)
	return nil, fmt.Errorf("the server does not offer security: %s with %s; it offers %s", s.Security, strings.Join(policies, " or "), text.List(slices.Compact(offered)))
}

// checkPin is the only check of the server: the library trusts any certificate.
// The channel is then opened with the key of the one that passed.
func checkPin(s *config.OPCUAServer, endpoint *ua.EndpointDescription) error {
	if s.Security == config.NoSecurity {
		return nil
	}
	chain, err := x509.ParseCertificates(endpoint.ServerCertificate)
	if err != nil || len(chain) == 0 {
		return errors.Join(errors.New("the server's certificate cannot be read"), err)
	}
	endpoint.ServerCertificate = chain[0].Raw
	shown := fingerprint(chain[0])
	pinned := strings.ToLower(s.ServerCertificate)
	if digits, given := strings.CutPrefix(pinned, fingerprintPrefix); given {
		pinned = fingerprintPrefix + strings.NewReplacer(":", "", " ", "").Replace(digits)
	} else if pinned != "" {
		certificate, err := readCertificate(s.ServerCertificate)
		if err != nil {
			return fmt.Errorf("server_certificate: %w", err)
		}
		pinned = fingerprint(certificate)
	}
	switch pinned {
	case shown:
		return nil
	case "":
		return fmt.Errorf("server_certificate is not set; the server shows %.80q, with fingerprint %s: compare that with the PLC's own, and pin it", chain[0].Subject.CommonName, shown)
	}
	return fmt.Errorf("the server's certificate is not the one in server_certificate: it shows %.80q, with fingerprint %s", chain[0].Subject.CommonName, shown)
}

func fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.Raw)
	return fingerprintPrefix + hex.EncodeToString(sum[:])
}

func identity(s *config.OPCUAServer, endpoint *ua.EndpointDescription) (*uasc.SessionConfig, error) {
	kind, refusal := ua.UserTokenTypeAnonymous, "the server needs a user and a password"
	if s.User != "" {
		kind, refusal = ua.UserTokenTypeUserName, "the server takes no user name at this level of security"
	}
	i := slices.IndexFunc(endpoint.UserIdentityTokens, func(p *ua.UserTokenPolicy) bool { return p.TokenType == kind })
	if i < 0 {
		return nil, errors.New(refusal)
	}
	policy, session := endpoint.UserIdentityTokens[i], opcua.DefaultSessionConfig()
	session.ClientDescription.ApplicationName, session.SessionTimeout = ua.NewLocalizedText("takt"), sessionTimeout
	if s.User == "" {
		session.UserIdentityToken = &ua.AnonymousIdentityToken{PolicyID: policy.PolicyID}
		return session, nil
	}
	session.UserIdentityToken = &ua.UserNameIdentityToken{PolicyID: policy.PolicyID, UserName: s.User}
	session.AuthPolicyURI, session.AuthPassword = cmp.Or(policy.SecurityPolicyURI, endpoint.SecurityPolicyURI), string(s.Password)
	if s.PasswordFile != "" {
		content, err := text.ReadFile(s.PasswordFile, maxFileBytes)
		if err == nil {
			content, _, err = text.Decode(content)
		}
		if err != nil {
			return nil, fmt.Errorf("password_file: %w", err)
		}
		session.AuthPassword = strings.TrimSpace(string(content))
	}
	return session, nil
}

// readDER returns a file's first PEM block of the given kind, or else all of the file.
func readDER(path, kind string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxFileBytes) {
		return nil, fmt.Errorf("%s is not a file of at most 1 MiB", path)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	rest, _, err := text.Decode(content) // Windows saves PEM with a byte-order mark, or as UTF-16
	for err == nil {
		var block *pem.Block
		if block, rest = pem.Decode(rest); block == nil {
			break
		}
		if strings.HasSuffix(block.Type, kind) {
			return block.Bytes, nil
		}
	}
	return content, nil
}

func readCertificate(path string) (*x509.Certificate, error) {
	der, err := readDER(path, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	chain, err := x509.ParseCertificates(der)
	if err != nil || len(chain) == 0 {
		return nil, fmt.Errorf("%s holds no certificate in PEM or DER", path)
	}
	return chain[0], nil
}

func readKey(path string) (*rsa.PrivateKey, error) {
	der, err := readDER(path, "PRIVATE KEY")
	if err != nil {
		return nil, err
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(der)
	if key, isRSA := parsed.(*rsa.PrivateKey); isRSA {
		return key, nil
	}
	return nil, fmt.Errorf("%s holds no RSA key, in PEM or DER and without a passphrase", path)
}
