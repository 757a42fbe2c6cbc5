package journal

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"time"

	"github.com/takt-control/takt/controller"
)

// A steps entry is the number of steps before its first, and then the steps.
// Whole numbers are varints, floats keep their exact bits, and strings and
// lists follow their lengths. Each event starts with one of these tags.
const (
	tagArrival = iota + 1
	tagReport
	tagCancel
	tagStageChange
	tagMalformed
)

// Digest stands for the commands and the admissions of one step, so that a
// replay can tell whether it decided the same.
func Digest(out *controller.Output) uint32 {
	e := encoder(make([]byte, 0, 1024))
	for _, answer := range out.Answers {
		e.bool(answer.Accepted)
	}
	for _, command := range out.Commands {
		e.uint(uint64(command.Stage))
		e.string(command.Task)
		e.float(command.Rate)
		for _, next := range command.Next {
			e.string(next.Task)
			e.float(next.Rate)
		}
	}
	return crc32.ChecksumIEEE(e)
}

type encoder []byte

func (e *encoder) uint(n uint64)   { *e = binary.AppendUvarint(*e, n) }
func (e *encoder) float(x float64) { *e = binary.LittleEndian.AppendUint64(*e, math.Float64bits(x)) }

func (e *encoder) string(s string) {
	e.uint(uint64(len(s)))
	*e = append(*e, s...)
}

func (e *encoder) bool(b bool) {
	if b {
		e.uint(1)
	} else {
		e.uint(0)
	}
}

func (e *encoder) optional(x *float64) {
	if e.bool(x != nil); x != nil {
		e.float(*x)
	}
}

func (e *encoder) step(step *Step) {
	e.float(step.Now)
	e.uint(uint64(step.Wall.UnixNano()))
	e.uint(step.Cursor.Seq)
	e.uint(uint64(step.Cursor.Stamp))
	e.uint(uint64(step.Digest))
	e.uint(uint64(len(step.Events)))
	for _, event := range step.Events {
		e.event(event)
	}
}

func (e *encoder) event(event controller.Event) {
	switch event := event.(type) {
	case controller.Arrival:
		e.uint(tagArrival)
		e.string(event.ID)
		e.float(event.At)
		e.float(event.Deadline)
		e.uint(event.Digest)
		e.uint(uint64(len(event.Work)))
		for _, work := range event.Work {
			e.float(work)
		}
	case controller.Report:
		e.uint(tagReport)
		e.string(event.Task)
		e.uint(uint64(event.Stage))
		e.string(string(event.State))
		e.float(event.At)
		e.optional(event.Remaining)
	case controller.Cancel:
		e.uint(tagCancel)
		e.string(event.Task)
	case controller.StageChange:
		e.uint(tagStageChange)
		e.uint(uint64(event.Stage))
		e.bool(event.Down)
		e.float(event.MaxRate)
		e.optional(event.Until)
	case controller.Malformed:
		e.uint(tagMalformed)
		e.string(event.Task)
		e.string(string(event.Refusal.Code))
		e.string(event.Refusal.Message)
	default:
		panic("journal: an event of a kind that cannot be stored")
	}
}

// decoder yields zeros once it has failed, so callers check err at the end.
type decoder struct {
	data []byte
	err  error
}

func (d *decoder) fail() { d.data, d.err = nil, errDamaged }

func (d *decoder) uint() uint64 {
	n, size := binary.Uvarint(d.data)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.data = d.data[size:]
	return n
}

// length reads a count of things that each take at least a byte.
func (d *decoder) length() int {
	n := d.uint()
	if n > uint64(len(d.data)) {
		d.fail()
		return 0
	}
	return int(n)
}

func (d *decoder) float() float64 {
	if len(d.data) < 8 {
		d.fail()
		return 0
	}
	bits := binary.LittleEndian.Uint64(d.data)
	d.data = d.data[8:]
	return math.Float64frombits(bits)
}

func (d *decoder) string() string {
	n := d.length()
	s := string(d.data[:n])
	d.data = d.data[n:]
	return s
}

func (d *decoder) optional() *float64 {
	if d.uint() == 0 {
		return nil
	}
	return new(d.float())
}

func (d *decoder) step() Step {
	step := Step{
		Now:    d.float(),
		Wall:   time.Unix(0, int64(d.uint())).UTC(),
		Cursor: Cursor{d.uint(), int64(d.uint())},
		Digest: uint32(d.uint()),
	}
	step.Events = make([]controller.Event, d.length())
	for i := range step.Events {
		step.Events[i] = d.event()
	}
	return step
}

func (d *decoder) event() controller.Event {
	switch d.uint() {
	case tagArrival:
		arrival := controller.Arrival{ID: d.string(), At: d.float(), Deadline: d.float(), Digest: d.uint()}
		arrival.Work = make([]float64, d.length())
		for j := range arrival.Work {
			arrival.Work[j] = d.float()
		}
		return arrival
	case tagReport:
		return controller.Report{Task: d.string(), Stage: int(d.uint()), State: controller.Progress(d.string()), At: d.float(), Remaining: d.optional()}
	case tagCancel:
		return controller.Cancel{Task: d.string()}
	case tagStageChange:
		return controller.StageChange{Stage: int(d.uint()), Down: d.uint() != 0, MaxRate: d.float(), Until: d.optional()}
	case tagMalformed:
		return controller.Malformed{Task: d.string(), Refusal: controller.Refusal{Code: controller.Code(d.string()), Message: d.string()}}
	}
	d.fail()
	return nil
}

// decodeSteps returns an entry's steps, and how many came before them.
func decodeSteps(data []byte) (before uint64, steps []Step, err error) {
	d := decoder{data: data}
	before = d.uint()
	for len(d.data) > 0 {
		steps = append(steps, d.step())
	}
	return before, steps, d.err
}
