package daemon

import (
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/daemon/internal/broker"
)

// watermarkFormat has a fixed width, so that each write covers the last.
const watermarkFormat = "version 1, steps %020d\n"

// birthFormat follows it in an embedded store: when this very file was created.
const birthFormat = "born %020d\n"

// watermark is the most steps of a line that the broker has said were stored.
// A broker that finds a file damaged may cut it short without a word, and only
// a record kept outside it can show that. It is a witness, never a source of
// state, so it is not synced and a failure to keep it is no reason to stop.
type watermark struct {
	steps uint64
	// copied says that the file was restored with the store, and so proves nothing.
	copied bool
	born   int64    // 0 if the broker is elsewhere, or the file system does not say
	file   *os.File // nil if store.dir does not exist, as it need not with nats.url
}

func openWatermark(settings *config.Settings, line string) *watermark {
	dir := filepath.Join(settings.Store.Dir, "watermarks")
	if url := settings.NATS.URL; url != "" {
		dir += fmt.Sprintf("-%08x", crc32.ChecksumIEEE([]byte(broker.Redact(url)+settings.NATS.Domain)))
	}
	_ = os.Mkdir(dir, 0o700)
	file, err := os.OpenFile(filepath.Join(dir, line), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return &watermark{}
	}
	w := &watermark{file: file}
	var born int64
	_, _ = fmt.Fscanf(file, watermarkFormat+birthFormat, &w.steps, &born) // a new file is empty
	if settings.NATS.URL == "" {
		w.born = birthTime(file)
	}
	w.copied = born != 0 && w.born != 0 && born != w.born
	return w
}

// set is called by one goroutine at a time: a term's writer, or the line's own
// while that is idle.
func (w *watermark) set(steps uint64) {
	if w.steps, w.copied = steps, false; w.file != nil {
		_, _ = w.file.WriteAt(fmt.Appendf(nil, watermarkFormat+birthFormat, steps, w.born), 0)
	}
}

func (w *watermark) close() {
	if w.file != nil {
		_ = w.file.Close()
	}
}
