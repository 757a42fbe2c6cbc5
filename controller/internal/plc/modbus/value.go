package modbus

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/simonvetter/modbus"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

func isBit(t *config.Tag) bool { return t.Table == config.Coils || t.Table == config.DiscreteInputs }

// Range implements tag.Client. Modbus has no types, so it is as the settings say.
func (*Client) Range(t *config.Tag) (tag.Range, error) { return rangeOf(t), nil }

func rangeOf(t *config.Tag) tag.Range {
	switch {
	case isBit(t):
		return tag.Integers("coil", 1, false)
	case t.Float:
		return tag.Floats("register")
	}
	return tag.Integers("register", 16*t.Words, t.Signed)
}

// Write implements tag.Client.
func (c *Client) Write(t *config.Tag, value float64) error {
	address, words := uint16(*t.Register), toWords(t, value)
	err := c.request(t, func(client *modbus.ModbusClient) error {
		switch {
		case isBit(t):
			return client.WriteCoil(address, value != 0)
		case t.Function == 6:
			return client.WriteRegister(address, words[0])
		}
		return client.WriteRegisters(address, words)
	})
	switch {
	case err == nil:
		return nil
	case isBit(t):
		return fmt.Errorf("writing the coil: %w", err)
	case errors.Is(err, modbus.ErrIllegalFunction):
		err = fmt.Errorf("%w (the drive may take only function %d)", err, 6+16-t.Function)
	case isRefusal(err):
		err = explain(t, err)
	}
	return fmt.Errorf("writing %s with function %d: %w", strconv.FormatFloat(value, 'f', -1, 64), t.Function, err)
}

// toWords gives a value in the order of its registers, an integer in two's complement.
func toWords(t *config.Tag, value float64) []uint16 {
	bits := uint32(int64(value))
	if t.Float {
		bits = math.Float32bits(float32(value))
	}
	high, low := uint16(bits>>16), uint16(bits)
	switch {
	case t.Words == 1:
		return []uint16{low}
	case t.WordOrder == config.LowFirst:
		return []uint16{low, high}
	}
	return []uint16{high, low}
}

func fromWords(t *config.Tag, words []uint16) tag.Reading {
	var bits uint32
	for i := range words {
		if t.WordOrder == config.LowFirst {
			i = len(words) - 1 - i
		}
		bits = bits<<16 | uint32(words[i])
	}
	value := float64(bits)
	switch r := rangeOf(t); {
	case isBit(t):
		return tag.Reading{Value: value, Bits: 1}
	case t.Float:
		if value = float64(math.Float32frombits(bits)); math.IsNaN(value) || math.IsInf(value, 0) {
			return tag.Reading{Err: errors.New("the registers hold no finite float; check word_order")}
		}
		return tag.Reading{Value: value}
	case value > r.High:
		value += 2 * r.Low
	}
	return tag.Reading{Value: value, Bits: 16 * t.Words}
}
