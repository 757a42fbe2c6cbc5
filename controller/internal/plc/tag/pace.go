package tag

import "time"

// Pace lets one connection be dialled at most twice in any second, since a PLC
// has few sockets and frees them slowly. The zero Pace is ready.
type Pace struct{ last, beforeLast time.Time }

// Retry waits for the first dial of a new try, which comes half a second after the last.
func (p *Pace) Retry() {
	time.Sleep(time.Until(p.last.Add(time.Second / 2)))
	p.Next()
}

// Next waits for a further dial of a try that is going well.
func (p *Pace) Next() {
	time.Sleep(time.Until(p.beforeLast.Add(time.Second)))
	p.last, p.beforeLast = time.Now(), p.last
}
