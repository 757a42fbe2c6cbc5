//go:build linux

package main

import (
	byteorder "encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"
)

// opcuaQuirks are the ways in which a mockPLC's OPC UA server can be odd.
type opcuaQuirks struct {
	namespaces []string // register N is the node i=N of urn:plc
	state      ua.ServerState
	mostNodes  int    // if above 0, of a read
	clamp      uint16 // if above 0, the most that a write sets
	behind     time.Duration
	// It offers an encrypted endpoint with this, but cannot encrypt: it begins
	// its answer as a server would, or, if it distrusts, hangs up with an error.
	certificate []byte
	distrusts   bool
}

const signedPolicy = ua.SecurityPolicyURIPrefix + "Basic256Sha256"

func opcuaFrame(kind string, fields ...any) []byte {
	body := ua.NewBuffer(nil)
	for _, field := range fields {
		body.WriteStruct(field)
	}
	return slices.Concat([]byte(kind+"F"), byteorder.LittleEndian.AppendUint32(nil, uint32(8+body.Len())), body.Bytes())
}

// opcua gives a channel and its first token the same id, as open62541 does.
func (p *mockPLC) opcua() session {
	const channel, size = uint32(1), uint32(0xffff)
	var token uint32
	next := func(r io.Reader) ([]byte, error) {
		head, err := readBytes(r, 8)
		if err != nil {
			return nil, err
		}
		body, err := readBytes(r, int(byteorder.LittleEndian.Uint32(head[4:]))-8)
		return append(head, body...), err
	}
	// The high bytes of lengths are spared: the library allocates whatever an unsigned frame says.
	return session{spared: []byte{0, 0xff}, next: next, answer: func(frame []byte) ([]byte, bool) {
		kind, fields := string(frame[:3]), ua.NewBuffer(frame[12:])
		head := []any{channel, token}
		switch kind {
		case "HEL":
			return opcuaFrame("ACK", uint32(0), size, size, uint32(0), uint32(0)), false
		case "CLO":
			return nil, true
		case "MSG":
			fields.ReadUint32()
		case "OPN":
			if policy := fields.ReadString(); policy == signedPolicy && p.distrusts {
				return opcuaFrame("ERR", ua.StatusBadSecurityChecksFailed, ""), true
			} else if policy == signedPolicy {
				return opcuaFrame(kind, channel, policy, p.certificate, "", make([]byte, 256)), false
			}
			fields.ReadBytes()
			fields.ReadBytes()
			token, head = token+1, []any{channel, ua.SecurityPolicyURINone, "", ""}
		}
		sequence, number := fields.ReadUint32(), fields.ReadUint32()
		_, request, _ := ua.DecodeService(fields.Bytes())
		header := &ua.ResponseHeader{Timestamp: time.Now().Add(-p.behind), ServiceDiagnostics: &ua.DiagnosticInfo{}, AdditionalHeader: ua.NewExtensionObject(nil)}
		response := p.service(request, header, &ua.ChannelSecurityToken{ChannelID: channel, TokenID: token, CreatedAt: header.Timestamp, RevisedLifetime: 600_000})
		response.SetHeader(header)
		return opcuaFrame(kind, append(head, sequence, number, ua.NewFourByteExpandedNodeID(0, ua.ServiceTypeID(response)), response)...), false
	}}
}

func (p *mockPLC) service(request any, header *ua.ResponseHeader, token *ua.ChannelSecurityToken) ua.Response {
	switch r := request.(type) {
	case *ua.OpenSecureChannelRequest:
		return &ua.OpenSecureChannelResponse{SecurityToken: token}
	case *ua.GetEndpointsRequest:
		endpoint := func(mode ua.MessageSecurityMode, policy string) *ua.EndpointDescription {
			return &ua.EndpointDescription{
				Server: &ua.ApplicationDescription{ApplicationName: ua.NewLocalizedText("plc")}, ServerCertificate: p.certificate,
				SecurityMode: mode, SecurityPolicyURI: policy, UserIdentityTokens: []*ua.UserTokenPolicy{{PolicyID: "anyone"}},
			}
		}
		return &ua.GetEndpointsResponse{Endpoints: []*ua.EndpointDescription{
			endpoint(ua.MessageSecurityModeNone, ua.SecurityPolicyURINone), endpoint(ua.MessageSecurityModeSignAndEncrypt, signedPolicy),
		}}
	case *ua.CreateSessionRequest:
		return &ua.CreateSessionResponse{SessionID: ua.NewTwoByteNodeID(1), AuthenticationToken: ua.NewTwoByteNodeID(1), ServerSignature: &ua.SignatureData{}}
	case *ua.ActivateSessionRequest:
		return &ua.ActivateSessionResponse{}
	case *ua.ReadRequest:
		if p.mostNodes > 0 && len(r.NodesToRead) > p.mostNodes {
			header.ServiceResult = ua.StatusBadTooManyOperations
			return &ua.ServiceFault{}
		}
		response := &ua.ReadResponse{}
		for _, node := range r.NodesToRead {
			result := &ua.DataValue{Status: ua.StatusBadNodeIDUnknown}
			if value := p.attribute(node); value != nil {
				result = &ua.DataValue{Value: ua.MustVariant(value)}
			}
			result.UpdateMask()
			response.Results = append(response.Results, result)
		}
		return response
	case *ua.WriteRequest:
		return &ua.WriteResponse{Results: []ua.StatusCode{p.writeNode(r.NodesToWrite[0])}}
	}
	return &ua.CloseSessionResponse{}
}

func (p *mockPLC) hasNode(node *ua.NodeID) bool {
	return int(node.Namespace()) == slices.Index(p.namespaces, "urn:plc")
}

func (p *mockPLC) attribute(r *ua.ReadValueID) any {
	switch n := r.NodeID.IntID(); {
	case n == id.Server_NamespaceArray:
		return p.namespaces
	case n == id.Server_ServerStatus_State:
		return int32(p.state)
	case !p.hasNode(r.NodeID):
		return nil
	case r.AttributeID == ua.AttributeIDDataType:
		return ua.NewNumericNodeID(0, id.UInt16)
	case r.AttributeID == ua.AttributeIDUserAccessLevel:
		return byte(ua.AccessLevelTypeCurrentRead | ua.AccessLevelTypeCurrentWrite)
	default:
		return p.read(int(n))
	}
}

func (p *mockPLC) writeNode(w *ua.WriteValue) ua.StatusCode {
	value, fits := w.Value.Value.Value().(uint16)
	switch {
	case !p.hasNode(w.NodeID):
		return ua.StatusBadNodeIDUnknown
	case !fits:
		return ua.StatusBadTypeMismatch
	case p.clamp > 0 && value > p.clamp:
		p.registers[w.NodeID.IntID()] = p.clamp
		return ua.StatusGoodClamped
	}
	p.registers[w.NodeID.IntID()] = value
	return ua.StatusOK
}
