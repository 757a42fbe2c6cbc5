package config

import "fmt"

// deviceUses finds the settings that clash over a device.
type deviceUses struct {
	written map[string]string // the key that drives each policy, GPU, register or node
	buses   map[string]busUse // by serial port
}

type busUse struct {
	key    string
	tag    *Tag
	remote bool
}

// validateDevices refuses two writers of one device, a write to an input, and
// tags that disagree about their bus.
func validateDevices(lines []Line) error {
	uses := deviceUses{written: map[string]string{}, buses: map[string]busUse{}}
	for i := range lines {
		if err := uses.addOutputs(indexed("lines", i), &lines[i]); err != nil {
			return err
		}
	}
	for i := range lines {
		for _, input := range lines[i].InputList() {
			key := indexed("lines", i) + "." + input.key
			for _, cell := range input.Tag.cells() {
				if writer, taken := uses.written[cell]; taken {
					return fmt.Errorf("%s: %s is written to by %s", key, cell, writer)
				}
			}
			if err := uses.joinBus(key, input.Tag, lines[i].Inputs.Remote); err != nil {
				return err
			}
		}
	}
	return nil
}

func (u *deviceUses) addOutputs(lineKey string, line *Line) error {
	for j := range line.Stages {
		for _, driven := range line.Stages[j].Actuators() {
			key, a := lineKey+"."+indexed("stages", j)+"."+driven.key, driven.Actuator
			var err error
			if t := a.Tag(); t != nil {
				err = u.addTag(key, t, a.Remote)
			} else if !a.Remote { // remote CPUs and GPUs may be on different hosts
				err = u.addWriter(key, a.Device())
			}
			if err != nil {
				return err
			}
		}
	}
	if h := line.Heartbeat; h != nil {
		return u.addTag(lineKey+".heartbeat", &h.Tag, h.Remote)
	}
	return nil
}

func (u *deviceUses) addTag(key string, t *Tag, remote bool) error {
	if remote && t.SerialDevice() != "" {
		return u.joinBus(key, t, remote) // agents on different hosts may have ports of one name
	}
	for _, cell := range t.cells() {
		if err := u.addWriter(key, cell); err != nil {
			return err
		}
	}
	return u.joinBus(key, t, remote)
}

func (u *deviceUses) addWriter(key, device string) error {
	if earlier, taken := u.written[device]; taken {
		return fmt.Errorf("%s: %s is also driven by %s", key, device, earlier)
	}
	u.written[device] = key
	return nil
}

func (u *deviceUses) joinBus(key string, t *Tag, remote bool) error {
	port := t.SerialDevice()
	if port == "" {
		return nil
	}
	switch first, used := u.buses[port]; {
	case !used:
		u.buses[port] = busUse{key, t, remote}
	case first.remote != remote:
		return fmt.Errorf("%s: shares %s with %s, but only one of them is remote, and a bus can have only one master", key, port, first.key)
	case first.tag.SerialPort != t.SerialPort || first.tag.Timeout != t.Timeout:
		return fmt.Errorf("%s: shares %s with %s, so the two need the same baud, parity, stop_bits and timeout", key, port, first.key)
	}
	return nil
}
