package wire

// NoticeInputs is the kind of Notice that the state of a line's inputs has changed.
const NoticeInputs = "inputs"

// RequestRecount is the last token of the subject of a Recount. Whichever
// process reads the line's inputs answers it, with their InputsStatus.
const RequestRecount = "recount"

// MaxRecount is the most parts that a Recount may put at one stage.
const MaxRecount = 100_000

// The states of an InputsStatus. More may be added.
const (
	InputsOK         = "ok"
	InputsWaiting    = "waiting"    // for the first readings
	InputsUnreadable = "unreadable" // a tag cannot be read
	InputsMismatch   = "mismatch"   // the counts do not add up
	InputsFailing    = "failing"    // the counts cannot be stored
	InputsSilent     = "silent"     // no agent reports on them
)

// InputsStatus is the health of a line's counters and running tags.
type InputsStatus struct {
	State   string `json:"state"`
	Message string `json:"message,omitempty"` // why, for people
	// FullSpeed says that parts may be on the line unknown, so that every stage runs at its top rate.
	FullSpeed bool           `json:"full_speed"`
	Host      string         `json:"host,omitempty"`  // as in ActuatorStatus
	Parts     map[string]int `json:"parts,omitempty"` // at or before each stage that has a counter
	Tags      []TagStatus    `json:"tags,omitempty"`
}

// TagStatus is the last reading of a tag.
type TagStatus struct {
	Name    string   `json:"name"` // such as "arrived" or "fill.finished"
	Tag     string   `json:"tag"`
	Value   *float64 `json:"value"`             // nil if it could not be read
	Problem string   `json:"problem,omitempty"` // why not
}

// Recount says how many parts are really at some stages, or waiting for them.
type Recount struct {
	Parts map[string]int `json:"parts,omitempty"` // by stage
	Empty bool           `json:"empty,omitempty"` // the other stages have none; else they keep theirs
}

// DecodeRecount reads and validates a Recount.
func DecodeRecount(data []byte) (Recount, error) { return decode[Recount](data) }

// Validate says what is wrong with the request.
func (r Recount) Validate() error {
	if len(r.Parts) == 0 && !r.Empty {
		return invalid("parts: missing; give the parts at each stage, or say that the line is empty")
	}
	for stage, parts := range r.Parts {
		if parts < 0 || parts > MaxRecount {
			return invalid("parts: %d at %.80q is not between 0 and %d", parts, stage, MaxRecount)
		}
	}
	return nil
}
