package config

import (
	"reflect"

	"github.com/takt-control/takt/config/internal/decode"
)

// A type in the settings may implement these, on its pointer.
type (
	defaulter interface{ setDefaults() } // called before its keys are read
	finisher  interface{ finish() }      // called after
	// An expander has a short form, which it turns into the one that its type has.
	expander interface {
		expand(*decode.Node) (*decode.Node, error)
	}
)

var decoder = decode.Decoder{
	Defaults: func(section any) {
		if s, ok := section.(defaulter); ok {
			s.setDefaults()
		}
	},
	Finish: func(section any) {
		if s, ok := section.(finisher); ok {
			s.finish()
		}
	},
	Expand: func(value any, n *decode.Node) (*decode.Node, error) {
		if v, ok := value.(expander); ok {
			return v.expand(n)
		}
		return n, nil
	},
	Verbatim: reflect.TypeFor[Secret](),
}

func scalar(text string) *decode.Node { return &decode.Node{Kind: decode.Scalar, Text: text} }
