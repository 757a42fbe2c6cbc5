package daemon

import "net/http"

// addViews adds the routes that need the HTTP credentials, if any are set.
func (d *Daemon) addViews(mux *http.ServeMux) {
	dashboard := newDashboard(d)
	mux.HandleFunc("GET /{$}", dashboard.servePage)
	mux.HandleFunc("GET /dashboard/state", dashboard.serveState)
	mux.Handle("GET /metrics", d.metricsHandler())
}
