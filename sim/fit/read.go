package fit

import (
	"errors"

	"github.com/takt-control/takt/sim/internal/table"
	"github.com/takt-control/takt/solver"
)

// maxRows bounds the time of a fit, which passes over the rows hundreds of times.
const maxRows = 100_000

// Columns say where the measurements are: a header, a number from 1, or empty
// for the usual header.
type Columns struct {
	table.Format
	Rate, Power string
}

// Read reads rates and powers from a table in any form that a trace may have.
// Its notes are assumptions that the user should hear of.
func Read(path string, from Columns) (samples []solver.Level, notes []string, err error) {
	file, err := table.Open(path, from.Format)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	if from.Rate == "" && from.Power == "" && file.BareWidth() == 2 {
		from.Rate, from.Power = "1", "2"
		file.Notef("has no header, so its columns were taken as rate, power")
	}
	columns, err := file.Locate([]table.Want{
		{Flag: "--rate", Chosen: from.Rate, Usual: []string{"rate", "speed", "frequency", "freq"}},
		{Flag: "--power", Chosen: from.Power, Usual: []string{"power", "watts"}},
	})
	if err != nil {
		return nil, nil, err
	}
	if columns[0].Index == columns[1].Index {
		return nil, nil, file.Errorf("--rate and --power are the same column")
	}
	err = file.Each(columns, func(row table.Row) error {
		var values [2]float64
		for i, column := range columns {
			value, err := file.Number(row, column)
			if err != nil {
				return err
			}
			if value < 0 {
				return file.CellError(row, column, errors.New("is negative"))
			}
			values[i] = value
		}
		if values[0] > 0 && values[1] == 0 {
			return file.CellError(row, columns[1], errors.New("cannot be the power of a running stage"))
		}
		if samples = append(samples, solver.Level{Rate: values[0], Power: values[1]}); len(samples) > maxRows {
			return file.Errorf("has more than the limit of %d rows; average the readings at each rate", maxRows)
		}
		return nil
	})
	return samples, file.Notes(), err
}
