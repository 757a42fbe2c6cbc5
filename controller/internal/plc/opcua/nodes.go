package opcua

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"github.com/takt-control/takt/config"
	"github.com/takt-control/takt/controller/internal/plc/tag"
)

// serverState is read with every request. A server that is not running, as
// during a download to its PLC, may still answer with its last values.
var serverState = &ua.ReadValueID{NodeID: ua.NewNumericNodeID(0, id.Server_ServerStatus_State)}

var errAnswer = errors.New("the server's answer does not match the request")

// read returns a result for each attribute, in as few requests as the server allows.
func (c *Client) read(t *config.Tag, attributes ...*ua.ReadValueID) (results []*ua.DataValue, err error) {
	for rest := append(attributes, serverState); len(rest) > 0; {
		part := rest[:min(len(rest), c.mostNodes)]
		switch err := c.request(t, func(ctx context.Context) error {
			answer, err := c.session.Read(ctx, &ua.ReadRequest{NodesToRead: part, TimestampsToReturn: ua.TimestampsToReturnNeither})
			if err != nil {
				return err
			}
			if len(answer.Results) != len(part) {
				return errAnswer
			}
			results, rest = append(results, answer.Results...), rest[len(part):]
			return nil
		}); {
		case isTooMuch(err) && len(part) > 1:
			c.mostNodes = (len(part) + 1) / 2
		case err != nil:
			return nil, err
		}
	}
	if state := toReading(results[len(attributes)]); state.Err == nil && state.Value != float64(ua.ServerStateRunning) {
		c.namespacesAt = time.Time{} // which also holds back writes until it runs
		return nil, tag.Unreachable{Err: fmt.Errorf("the server is not running: its state is %v", ua.ServerState(state.Value))}
	}
	return results[:len(attributes)], nil
}

// Read implements tag.Client.
func (c *Client) Read(tags []*config.Tag) ([]tag.Reading, error) {
	if err := c.Open(tags[0]); err != nil {
		return nil, err
	}
	readings := make([]tag.Reading, len(tags))
	var values []*ua.ReadValueID
	for i, t := range tags {
		node, err := c.resolve(t.Node)
		if t.Method != "" {
			err = fmt.Errorf("%s is a method, so %w", t.Method, tag.ErrWriteOnly)
		}
		if readings[i].Err = err; err == nil {
			values = append(values, &ua.ReadValueID{NodeID: node})
		}
	}
	results, err := c.read(tags[0], values...)
	if err != nil {
		return nil, err
	}
	for i := range readings {
		if readings[i].Err == nil {
			readings[i], results = toReading(results[0]), results[1:]
		}
	}
	return readings, nil
}

// Range implements tag.Client.
func (c *Client) Range(t *config.Tag) (tag.Range, error) {
	n, err := c.writtenType(t)
	switch {
	case err != nil:
		return tag.Range{}, err
	case t.Method != "":
		return n.valueRange("argument"), nil
	}
	return n.valueRange("node"), nil
}

func (c *Client) writtenType(t *config.Tag) (n numericType, err error) {
	if err := c.Open(t); err != nil {
		return n, err
	}
	n, known := c.types[t.String()]
	if known {
		return n, nil
	}
	if t.Method != "" {
		n, err = c.argumentType(t)
	} else {
		n, err = c.variableType(t)
	}
	if err == nil {
		c.types[t.String()] = n
	}
	return n, err
}

// variableType goes by the node's value if its DataType is a subtype or an abstract one.
func (c *Client) variableType(t *config.Tag) (numericType, error) {
	node, err := c.resolve(t.Node)
	if err != nil {
		return numericType{}, err
	}
	results, err := c.read(t, &ua.ReadValueID{NodeID: node, AttributeID: ua.AttributeIDDataType},
		&ua.ReadValueID{NodeID: node, AttributeID: ua.AttributeIDUserAccessLevel}, &ua.ReadValueID{NodeID: node})
	if err == nil {
		err = statusError(results[0].Status)
	}
	if err != nil {
		return numericType{}, err
	}
	dataType, access, value := results[0].Value, toReading(results[1]), results[2].Value
	if access.Err == nil && ua.AccessLevelType(access.Value)&ua.AccessLevelTypeCurrentWrite == 0 {
		return numericType{}, statusError(ua.StatusBadNotWritable)
	}
	if dataType != nil && (value == nil || !value.Has(ua.VariantArrayValues)) {
		if n, numeric := builtIn(dataType.NodeID()); numeric {
			return n, nil
		}
	}
	return typeOf(value)
}

// argumentType reads the method's InputArguments, which must be one number.
func (c *Client) argumentType(t *config.Tag) (numericType, error) {
	method, err := c.resolve(t.Method)
	if err != nil {
		return numericType{}, err
	}
	var found *ua.BrowseResult
	err = c.request(t, func(ctx context.Context) error {
		answer, err := c.session.Browse(ctx, &ua.BrowseRequest{NodesToBrowse: []*ua.BrowseDescription{{
			NodeID: method, ReferenceTypeID: ua.NewNumericNodeID(0, id.HasProperty), ResultMask: uint32(ua.BrowseResultMaskBrowseName),
		}}})
		if err != nil {
			return err
		}
		if len(answer.Results) != 1 {
			return errAnswer
		}
		found = answer.Results[0]
		return nil
	})
	if err == nil {
		err = statusError(found.StatusCode)
	}
	if err != nil {
		return numericType{}, err
	}
	for _, property := range found.References {
		if property.BrowseName.Name != "InputArguments" {
			continue
		}
		results, err := c.read(t, &ua.ReadValueID{NodeID: property.NodeID.NodeID})
		if err != nil {
			return numericType{}, err
		}
		if n, numeric := soleArgument(results[0].Value); numeric {
			return n, nil
		}
	}
	return numericType{}, fmt.Errorf("%s is not a method that takes one number", t.Method)
}

func soleArgument(value *ua.Variant) (numericType, bool) {
	if value == nil {
		return numericType{}, false
	}
	if arguments, _ := value.Value().([]*ua.ExtensionObject); len(arguments) == 1 {
		if argument, ok := arguments[0].Value.(*ua.Argument); ok {
			return builtIn(argument.DataType)
		}
	}
	return numericType{}, false
}

// Write implements tag.Client. A refusal comes as the result's status, not as the request's error.
func (c *Client) Write(t *config.Tag, value float64) error {
	n, err := c.writtenType(t)
	if err != nil {
		return err
	}
	node, err := c.resolve(t.Node)
	if err != nil {
		return err
	}
	var status ua.StatusCode
	err = c.request(t, func(ctx context.Context) (err error) {
		if t.Method != "" {
			status, err = c.call(ctx, node, t.Method, n.variant(value))
		} else {
			status, err = c.write(ctx, node, n.variant(value))
		}
		return err
	})
	if err == nil {
		err = statusError(status)
	}
	if isAltered(status) {
		return fmt.Errorf("%w: it answers %s with %w", tag.ErrAltered, strconv.FormatFloat(value, 'f', -1, 64), namedStatus{status})
	}
	if err != nil {
		delete(c.types, t.String()) // it may have changed
		return fmt.Errorf("writing %s as %s: %w", strconv.FormatFloat(value, 'f', -1, 64), typeName(n.id), err)
	}
	return nil
}

// write sends the value alone, since some servers refuse a timestamp or a status.
func (c *Client) write(ctx context.Context, node *ua.NodeID, value *ua.Variant) (ua.StatusCode, error) {
	answer, err := c.session.Write(ctx, &ua.WriteRequest{NodesToWrite: []*ua.WriteValue{{
		NodeID: node, AttributeID: ua.AttributeIDValue, Value: &ua.DataValue{EncodingMask: ua.DataValueValue, Value: value},
	}}})
	if err != nil {
		return 0, err
	}
	if len(answer.Results) != 1 {
		return 0, errAnswer
	}
	return answer.Results[0], nil
}

func (c *Client) call(ctx context.Context, object *ua.NodeID, method string, value *ua.Variant) (ua.StatusCode, error) {
	methodID, err := c.resolve(method)
	if err != nil {
		return 0, err
	}
	result, err := c.session.Call(ctx, &ua.CallMethodRequest{ObjectID: object, MethodID: methodID, InputArguments: []*ua.Variant{value}})
	if err != nil {
		return 0, err
	}
	if arguments := result.InputArgumentResults; result.StatusCode == ua.StatusOK && len(arguments) == 1 {
		return arguments[0], nil
	}
	return result.StatusCode, nil
}
