package daemon

import "net/http"

// addViews adds the routes that need the HTTP credentials, if any are set.
func (d *Daemon) addViews(mux *http.ServeMux) {
	mux.Handle("GET /metrics", d.metricsHandler())
}
