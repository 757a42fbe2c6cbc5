package controller

import (
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func busyLine(t *testing.T) *line {
	l := newLine(t, twoStages())
	l.step(0, job("a", 0, 10, 2, 3), job("b", 0, 20, 1, 1), job("c", 50, 60, 1, 1))
	l.step(4, finished("a", 0, 4), finished("stranger", 0, 4))
	return l
}

func withChecksum(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
}

func TestRestoreKeepsThePlan(t *testing.T) {
	l := busyLine(t)
	restored, changes, err := Restore(twoStages(), l.Snapshot())
	if err != nil || changes != nil {
		t.Fatal(err, changes)
	}
	if !reflect.DeepEqual(restored.Plan(0, 9), l.Plan(0, 9)) || !reflect.DeepEqual(restored.Status(), l.Status()) || !reflect.DeepEqual(restored.Commands(), l.Commands()) {
		t.Errorf("restored %+v, want %+v", restored.Plan(0, 9), l.Plan(0, 9))
	}
}

func TestDamagedSnapshotIsRefused(t *testing.T) {
	snapshot := busyLine(t).Snapshot()
	body := snapshot[:len(snapshot)-crc32.Size]
	for i := 0; i < len(body); i += 1 + i/100 {
		flipped := slices.Clone(snapshot)
		flipped[i] ^= 4
		for _, damaged := range [][]byte{flipped, snapshot[:i], withChecksum(body[:i])} {
			if _, _, err := Restore(twoStages(), damaged); err == nil {
				t.Fatalf("damage at byte %d passes", i)
			}
		}
	}
	body[len(snapshotMagic)]++
	if _, _, err := Restore(twoStages(), withChecksum(body)); err == nil || !strings.Contains(err.Error(), "format version 4") {
		t.Errorf("a later format: %v", err)
	}
}

func TestRestoreUnderNewSettingsSaysSoAndReplans(t *testing.T) {
	l, cfg := busyLine(t), twoStages()
	cfg.Stages[1].MaxRate = 0.25
	restored, changes, err := Restore(cfg, l.Snapshot())
	if want := []string{`max_rate of stage "weld" changed from 4 to 0.25`}; err != nil || !slices.Equal(changes, want) {
		t.Fatal(err, changes)
	}
	l.Controller = restored
	l.step(4)
	l.wantCommand(1, "a", 0.25)
}

func TestStagesChangeOnlyWhenNothingIsPending(t *testing.T) {
	l, cfg := busyLine(t), Config{Stages: []Stage{cubic("press", 1)}}
	if _, _, err := Restore(cfg, l.Snapshot()); err == nil || !strings.Contains(err.Error(), "3 tasks are pending") {
		t.Errorf("error %v", err)
	}
	l.step(5, finished("a", 1, 5), Cancel{"b"}, Cancel{"c"})
	restored, changes, err := Restore(cfg, l.Snapshot())
	if err != nil || len(changes) == 0 || restored.Status().Totals != l.Status().Totals {
		t.Fatal(err, changes)
	}
	if answer := restored.Step(6, []Event{job("a", 6, 16, 1)}).Answers[0]; answer.Refusal == nil {
		t.Error("the ids are forgotten")
	}
}
