// Package page makes the HTML pages of the dashboard and the reports. It holds
// the style and the drawing code that they share, and serves only takt itself:
// its API may change with any release.
//
// A page is one file that needs no network. Its scripts are plain JavaScript
// with JSDoc types, joined into one scope: those from here, and then the
// page's own.
package page

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"io/fs"
)

//go:embed *.js
var sharedScripts embed.FS

//go:embed page.css
var style string

// The policy lets only the page's own script run, whatever text reaches it.
const layout = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src '%s'; style-src '%s'; img-src data:; connect-src 'self'; base-uri 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%s</title>
<link rel="icon" href="data:image/svg+xml,%%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%%3E%%3Cpath fill='%%232f7fd1' d='M1 8h4v7H1zM6 1h4v14H6zM11 5h4v10h-4z'/%%3E%%3C/svg%%3E">
<style>%s</style>
</head>
<body>
<noscript>This page is drawn by JavaScript, which is turned off.</noscript>
<script id="data" type="application/gzip">%s</script>
<script>%s</script>
</body>
</html>
`

// Render returns a page that runs the *.js files of scripts, in order of name,
// and then calls their main with data, which travels as compressed JSON.
func Render(title string, data any, scripts fs.FS) ([]byte, error) {
	script := bytes.NewBufferString("'use strict';\n")
	for _, folder := range []fs.FS{sharedScripts, scripts} {
		names, _ := fs.Glob(folder, "*.js") // the pattern is well formed
		for _, name := range names {
			text, err := fs.ReadFile(folder, name)
			if err != nil {
				return nil, err
			}
			script.Write(text)
		}
	}
	script.WriteString("pageData().then(main);\n")

	var packed bytes.Buffer
	zip, _ := gzip.NewWriterLevel(&packed, 3) // on digits, higher levels are much slower and gain little
	if err := json.NewEncoder(zip).Encode(data); err != nil {
		return nil, err
	}
	if err := zip.Close(); err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, layout, digest(script.Bytes()), digest([]byte(style)), html.EscapeString(title),
		style, base64.StdEncoding.EncodeToString(packed.Bytes()), script), nil
}

// digest hashes text as a browser sees it, even from a checkout with CRLF line ends.
func digest(text []byte) string {
	sum := sha256.Sum256(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}
