package modbus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

const (
	// maxBlock is the most registers that one request may read.
	maxBlock = 125
	// maxBusGap is how many unused registers take about as long on a bus as another request.
	maxBusGap = 16
	// splitAfter is how many failures in a row have a block read in parts for good.
	splitAfter = 3
)

// block is the registers, or bits, of one request.
type block struct {
	unit       int
	table      string
	first, end int
}

// history is how a block has fared.
type history struct {
	wasRead  bool
	failures int // in a row, each just after the unit had answered
}

// wanted is a tag, and where its reading goes.
type wanted struct {
	*config.Tag
	reading *tag.Reading
}

func (w wanted) end() int { return *w.Register + w.Words }

// Read implements tag.Client. Tags that lie close together share a request,
// which also keeps the two words of a counter from being torn apart.
func (c *Client) Read(tags []*config.Tag) ([]tag.Reading, error) {
	readings, all := make([]tag.Reading, len(tags)), make([]wanted, len(tags))
	for i, t := range tags {
		all[i] = wanted{t, &readings[i]}
	}
	slices.SortFunc(all, func(a, b wanted) int {
		return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(*a.Register, *b.Register), cmp.Compare(a.Words, b.Words))
	})
	// A unit that was silent is first asked for little, so that a block's failure is its own.
	if len(all) > 1 && c.silences[all[0].Unit].times > 0 {
		if err := c.readTogether(all[:1]); err != nil {
			return nil, err
		}
	}
	for len(all) > 0 {
		n := 1
		for n < len(all) && canJoin(all[0], all[n-1], all[n]) {
			n++
		}
		if err := c.readTogether(all[:n]); err != nil {
			return nil, err
		}
		all = all[n:]
	}
	return readings, nil
}

func canJoin(first, last, next wanted) bool {
	return next.Table == first.Table && next.end()-*first.Register <= maxBlock &&
		(!next.OnBus() || *next.Register-last.end() <= maxBusGap)
}

// readTogether reads sorted tags in one request. Many devices refuse one that
// covers a register that they lack, and a long answer may not get through a slow
// or noisy link. The request is then split at its widest gap.
func (c *Client) readTogether(tags []wanted) error {
	first := tags[0]
	b := block{first.Unit, first.Table, *first.Register, tags[len(tags)-1].end()}
	if c.blocks == nil {
		c.blocks = map[block]history{}
	}
	if past := c.blocks[b]; len(tags) == 1 || past.failures < splitAfter {
		words, err := c.readBlock(first.Tag, b)
		switch {
		case err == nil:
			for _, w := range tags {
				*w.reading = fromWords(w.Tag, words[*w.Register-b.first:][:w.Words])
			}
			c.blocks[b] = history{wasRead: true}
			return nil
		case isUnreachable(err):
			if len(tags) == 1 || c.silences[b.unit].times == 0 { // the latter never got as far as a request
				return err
			}
			c.blocks[b] = history{past.wasRead, past.failures + 1}
			if !past.wasRead {
				err = c.readTogether(tags[:1])
			}
			if err != nil {
				return err
			}
		case len(tags) == 1:
			first.reading.Err = explainRead(first.Tag, err)
			return nil
		case errors.Is(err, modbus.ErrIllegalDataAddress), errors.Is(err, modbus.ErrIllegalDataValue):
			c.blocks[b] = history{failures: splitAfter}
		}
	}
	gap, split := func(i int) int { return *tags[i].Register - tags[i-1].end() }, 1
	for i := 2; i < len(tags); i++ {
		if gap(i) > gap(split) {
			split = i
		}
	}
	if err := c.readTogether(tags[:split]); err != nil {
		return err
	}
	return c.readTogether(tags[split:])
}

// readBlock gives a bit as a word of 0 or 1.
func (c *Client) readBlock(t *config.Tag, b block) (words []uint16, err error) {
	first, count := uint16(b.first), uint16(b.end-b.first)
	if t.OnBus() && !c.long && 2*count > shortData {
		if c.long = true; c.client != nil || c.dialling != nil {
			if err := c.reopen(t); err != nil {
				return nil, err
			}
		}
	}
	var bits []bool
	err = c.request(t, func(client *modbus.ModbusClient) (err error) {
		switch b.table {
		case config.Coils:
			bits, err = client.ReadCoils(first, count)
		case config.DiscreteInputs:
			bits, err = client.ReadDiscreteInputs(first, count)
		case config.InputRegisters:
			words, err = client.ReadRegisters(first, count, modbus.INPUT_REGISTER)
		default:
			words, err = client.ReadRegisters(first, count, modbus.HOLDING_REGISTER)
		}
		return err
	})
	for _, set := range bits {
		if words = append(words, 0); set {
			words[len(words)-1] = 1
		}
	}
	return words, err
}

func explainRead(t *config.Tag, err error) error {
	if errors.Is(err, modbus.ErrIllegalFunction) {
		return fmt.Errorf("%s answers, but does not let registers be read from the table %q, so %w", t.Address, t.Table, tag.ErrWriteOnly)
	}
	return explain(t, err)
}
