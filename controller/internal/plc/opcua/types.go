package opcua

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"

	"github.com/gopcua/opcua/ua"

	"github.com/takt-control/takt/controller/internal/plc/tag"
)

// numericType is a built-in type that holds a number. A server takes a value
// only in its node's own type.
type numericType struct {
	id     ua.TypeID
	goType reflect.Type
}

var numericTypes = map[ua.TypeID]reflect.Type{
	ua.TypeIDBoolean: reflect.TypeFor[bool](),
	ua.TypeIDSByte:   reflect.TypeFor[int8](),
	ua.TypeIDByte:    reflect.TypeFor[uint8](),
	ua.TypeIDInt16:   reflect.TypeFor[int16](),
	ua.TypeIDUint16:  reflect.TypeFor[uint16](),
	ua.TypeIDInt32:   reflect.TypeFor[int32](),
	ua.TypeIDUint32:  reflect.TypeFor[uint32](),
	ua.TypeIDInt64:   reflect.TypeFor[int64](),
	ua.TypeIDUint64:  reflect.TypeFor[uint64](),
	ua.TypeIDFloat:   reflect.TypeFor[float32](),
	ua.TypeIDDouble:  reflect.TypeFor[float64](),
}

func typeName(id ua.TypeID) string {
	return strings.Replace(strings.TrimPrefix(id.String(), "TypeID"), "Uint", "UInt", 1)
}

// builtIn returns the type that a DataType attribute names, if it is numeric.
// The ids of the built-in types are also those of their nodes.
func builtIn(dataType *ua.NodeID) (numericType, bool) {
	if dataType == nil || dataType.Namespace() != 0 || dataType.IntID() > math.MaxUint8 {
		return numericType{}, false
	}
	id := ua.TypeID(dataType.IntID())
	return numericType{id, numericTypes[id]}, numericTypes[id] != nil
}

// typeOf returns the type of a value, if it is one number.
func typeOf(value *ua.Variant) (numericType, error) {
	switch {
	case value == nil || value.Type() == ua.TypeIDNull:
		return numericType{}, errors.New("the node has no value")
	case value.Has(ua.VariantArrayValues):
		return numericType{}, errors.New("the node holds an array; name the node of one element")
	case numericTypes[value.Type()] == nil:
		return numericType{}, fmt.Errorf("the node holds the type %s, not a number", typeName(value.Type()))
	}
	return numericType{value.Type(), numericTypes[value.Type()]}, nil
}

func (n numericType) valueRange(holder string) tag.Range {
	name := typeName(n.id) + " " + holder
	switch zero := reflect.Zero(n.goType); {
	case zero.CanFloat():
		return tag.Floats(name)
	case zero.CanInt(), zero.CanUint():
		return tag.Integers(name, n.goType.Bits(), zero.CanInt())
	}
	return tag.Integers(name, 1, false)
}

func (n numericType) variant(value float64) *ua.Variant {
	if n.id == ua.TypeIDBoolean {
		return ua.MustVariant(value != 0)
	}
	return ua.MustVariant(reflect.ValueOf(value).Convert(n.goType).Interface())
}

func toReading(result *ua.DataValue) tag.Reading {
	if result.Status == ua.StatusBadDataTypeIDUnknown {
		return tag.Reading{Err: errors.New("the node holds a structure; name the node of one member")}
	}
	if err := statusError(result.Status); err != nil {
		return tag.Reading{Err: err}
	}
	n, err := typeOf(result.Value)
	if err != nil {
		return tag.Reading{Err: err}
	}
	switch value := reflect.ValueOf(result.Value.Value()); {
	case value.CanInt():
		return tag.Reading{Value: float64(value.Int()), Bits: n.goType.Bits()}
	case value.CanUint():
		return tag.Reading{Value: float64(value.Uint()), Bits: n.goType.Bits()}
	case value.CanFloat() && (math.IsNaN(value.Float()) || math.IsInf(value.Float(), 0)):
		return tag.Reading{Err: errors.New("the node holds no finite number")}
	case value.CanFloat():
		return tag.Reading{Value: value.Float()}
	case value.Bool():
		return tag.Reading{Value: 1, Bits: 1}
	}
	return tag.Reading{Bits: 1}
}
