// Checks Kuatia Stream's checkpoints and proofs with Go's own note and tlog packages.
//
//	check VERIFIER_KEY PROOF_FILE [OLD_CHECKPOINT_FILE]
//
// With an old checkpoint, the proof must be one of consistency. It exits with 1 if anything does not hold.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

type proofFile struct {
	Checkpoint string
	Index      int64
	Leaf       []byte
	Path       []tlog.Hash
}

func main() {
	log.SetFlags(0)
	keys := note.VerifierList(must(note.NewVerifier(os.Args[1])))
	var proof proofFile
	check(json.Unmarshal(must(os.ReadFile(os.Args[2])), &proof))
	tree := open([]byte(proof.Checkpoint), keys)

	if len(os.Args) > 3 {
		old := open(must(os.ReadFile(os.Args[3])), keys)
		check(tlog.CheckTree(proof.Path, tree.N, tree.Hash, old.N, old.Hash))
		fmt.Printf("%d leaves extend %d\n", tree.N, old.N)
		return
	}
	check(tlog.CheckRecord(proof.Path, tree.N, tree.Hash, proof.Index, tlog.RecordHash(proof.Leaf)))
	fmt.Printf("%s\n", proof.Leaf)
}

// tlog.ParseTree takes only the origin of Go's own log, so the three lines are split here.
func open(checkpoint []byte, keys note.Verifiers) tlog.Tree {
	lines := strings.Split(must(note.Open(checkpoint, keys)).Text, "\n")
	return tlog.Tree{N: must(strconv.ParseInt(lines[1], 10, 64)), Hash: must(tlog.ParseHash(lines[2]))}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
