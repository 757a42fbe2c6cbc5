// Command example is a worker pipeline under takt's control: a pool of workers
// compresses blocks of data, and one more checksums them. It announces each
// block, reports on it at each stage, and works no faster than commanded. From
// the checkout:
//
//	takt run --config controller/client/example/line.yaml &
//	go run ./controller/client/example
package main

import (
	"compress/gzip"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/takt-control/takt/controller/client"
	"github.com/takt-control/takt/controller/wire"
)

const (
	gap   = 250 * time.Millisecond // between blocks, and so how far ahead each is announced
	dueIn = 2.0                    // seconds
)

// block is one task.
type block struct {
	id   string
	data []byte
	due  time.Time
	// uncommanded has the stages that did most of its work at their fallback rate.
	uncommanded []string
}

func main() {
	url := flag.String("nats-url", nats.DefaultURL, "`URL` of takt's NATS server")
	blocks := flag.Int("blocks", 20, "how many blocks to process")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *url, *blocks, os.Stdout)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, url string, blocks int, out io.Writer) error {
	conn, err := nats.Connect(url, nats.MaxReconnects(-1))
	if err != nil {
		return err
	}
	defer conn.Close()
	line, err := client.New(conn, "archive")
	if err != nil {
		return err
	}
	compressor := func(machine string) *worker {
		return &worker{line: line, stage: "compress", machine: machine, fallback: 10, open: func() io.Writer { return gzip.NewWriter(io.Discard) }}
	}
	first, second := compressor("1"), compressor("2")
	checksum := &worker{line: line, stage: "checksum", fallback: 20, open: func() io.Writer { return sha256.New() }}
	if err := errors.Join(first.listen(), second.listen(), checksum.listen()); err != nil {
		return err
	}

	arrived := make(chan block, blocks)
	go func() {
		defer close(arrived)
		err = produce(ctx, line, blocks, arrived)
	}()
	for b := range serve(serve(arrived, first, second), checksum) {
		fmt.Fprintf(out, "%s  %.2f MB  left with %.2f s to spare", b.id, megabytes(b.data), time.Until(b.due).Seconds())
		for _, stage := range b.uncommanded {
			fmt.Fprintf(out, "; %s ran at its fallback rate", stage)
		}
		fmt.Fprintln(out)
	}
	return errors.Join(err, conn.Flush()) // the last report must not stay in a buffer
}

// produce announces each block before it is there, so that takt can plan for it.
func produce(ctx context.Context, line *client.Client, blocks int, arrived chan<- block) error {
	batch := rand.Text()[:6] // takt remembers ids, so each run needs new ones
	for i := range blocks {
		at := time.Now().Add(gap)
		b := block{id: fmt.Sprintf("%s-%02d", batch, i), data: []byte(strings.Repeat(rand.Text(), 4000*(1+i%4))), due: at.Add(dueIn * time.Second)}
		size := megabytes(b.data)
		answer, err := line.Submit(ctx, wire.Arrival{ID: b.id, Work: wire.Work{size, size}, Arrival: at, DueIn: new(dueIn)})
		if err != nil {
			return err
		}
		if time.Sleep(time.Until(at)); answer.Accepted {
			arrived <- b
		}
	}
	return nil
}

func megabytes(data []byte) float64 { return float64(len(data)) / 1e6 }
