package web

import (
	"context"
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
	"github.com/takt-control/takt/controller/internal/failsafe"
)

// Server is a listening HTTP server.
type Server struct {
	URL    string
	server *http.Server
}

// Close drops the listener and every connection.
func (s *Server) Close() error { return s.server.Close() }

// routes keeps the probes open, since a supervisor has no credentials.
func routes(ctx context.Context, settings config.HTTP, d Daemon) http.Handler {
	guarded := http.NewServeMux()
	dashboard := newDashboard(ctx, d)
	guarded.HandleFunc("GET /{$}", dashboard.servePage)
	guarded.HandleFunc("GET /dashboard/state", dashboard.serveState)
	guarded.Handle("GET /metrics", metricsHandler(ctx, d))

	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) { serveReadiness(w, r, settings, d.Problems()) })
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if status, why := refuse(settings, r); status != 0 {
			w.Header().Set("WWW-Authenticate", `Basic realm="takt"`)
			http.Error(w, why, status)
			return
		}
		guarded.ServeHTTP(w, r)
	})
	return mux
}

func serveReadiness(w http.ResponseWriter, r *http.Request, settings config.HTTP, problems []string) {
	if len(problems) == 0 {
		fmt.Fprintln(w, "ready")
		return
	}
	if status, _ := refuse(settings, r); status != 0 {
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

// Serve listens until Close. Once ctx ends, no request waits for a line.
func Serve(ctx context.Context, settings config.HTTP, d Daemon, log zerolog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("http.listen: %w", err)
	}
	server := &http.Server{
		Handler: routes(ctx, settings, d), ErrorLog: stdlog.New(log, "http: ", 0),
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
	}
	go func() {
		defer failsafe.Catch()
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error().Err(err).Msg("the HTTP server has stopped")
		}
	}()
	return &Server{"http://" + broker.Reachable(listener.Addr().String()), server}, nil
}
