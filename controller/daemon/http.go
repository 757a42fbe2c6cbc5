package daemon

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	stdlog "log"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
)

type webServer struct {
	server *http.Server
	url    string
}

// routes keeps the probes open, since a supervisor has no credentials.
func (d *Daemon) routes() http.Handler {
	guarded := http.NewServeMux()
	d.addViews(guarded)

	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", d.serveReadiness)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if status, why := refuse(d.settings.HTTP, r); status != 0 {
			w.Header().Set("WWW-Authenticate", `Basic realm="takt"`)
			http.Error(w, why, status)
			return
		}
		guarded.ServeHTTP(w, r)
	})
	return mux
}

func (d *Daemon) serveReadiness(w http.ResponseWriter, r *http.Request) {
	problems := d.problems()
	if len(problems) == 0 {
		fmt.Fprintln(w, "ready")
		return
	}
	if status, _ := refuse(d.settings.HTTP, r); status != 0 {
		problems = []string{"not ready"}
	}
	http.Error(w, strings.Join(problems, "\n"), http.StatusServiceUnavailable)
}

// refuse returns 0 for a request that may be served.
func refuse(settings config.HTTP, r *http.Request) (status int, why string) {
	if settings.Token == "" && settings.Password == "" {
		// Any web page can point a name of its own at loopback, and then read what is there.
		if !settings.AllowUnauthenticated && !config.IsLoopback(r.Host) {
			return http.StatusForbidden, "ask for localhost or 127.0.0.1, or set http.allow_unauthenticated"
		}
		return 0, ""
	}
	user, password, _ := r.BasicAuth()
	token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !isBearer {
		token = password // a browser can ask for nothing else
	}
	if matches(token, settings.Token) || matches(password, settings.Password) && user == settings.User {
		return 0, ""
	}
	return http.StatusUnauthorized, "credentials are required"
}

// matches compares hashes, so that the time taken tells nothing of the secret.
func matches(given string, secret config.Secret) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return secret != "" && subtle.ConstantTimeCompare(a[:], b[:]) == 1
}

func serveHTTP(settings config.HTTP, handler http.Handler, log zerolog.Logger) (*webServer, error) {
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("http.listen: %w", err)
	}
	server := &http.Server{
		Handler: handler, ErrorLog: stdlog.New(log, "http: ", 0),
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error().Err(err).Msg("the HTTP server has stopped")
		}
	}()
	return &webServer{server, "http://" + broker.Reachable(listener.Addr().String())}, nil
}
