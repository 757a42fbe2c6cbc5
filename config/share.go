package config

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/takt-control/takt/config/internal/decode"
	"github.com/takt-control/takt/config/text"
)

// Share is a part of a whole, from 0 to 1. A file may give it as a percentage.
type Share float64

func (*Share) expand(n *decode.Node) (*decode.Node, error) {
	if n.Kind != decode.Scalar {
		return n, nil
	}
	number, percentage := strings.CutSuffix(strings.TrimSpace(n.Text), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percentage {
		share /= 100
	}
	if err != nil || !(share >= 0 && share <= 1) {
		return nil, fmt.Errorf("%s is not a share from 0 to 1, or a percentage such as 0.1%%", text.Quote(n.Text))
	}
	return scalar(strconv.FormatFloat(share, 'g', 15, 64)), nil // 15 digits drop the division's rounding
}
