package mpefec

// repairRow repairs one row alone, and reports whether the parity contradicted it.
func (d *Decoder) repairRow(row int) (contradicted bool) {
	var trust [totalColumns]Trust
	dataIsSure := true

	for column := range trust {
		trust[column] = Trust(d.trust[column*d.rows+row])

		if column < DataColumns && trust[column] != Sure {
			dataIsSure = false
		}
	}

	if dataIsSure {
		return false
	}

	var syndromes [ParityColumns]byte
	for i := range syndromes {
		syndromes[i] = d.syndromes.outputs[i*d.rows+row]
	}

	best, result, contradicted := d.solver.bestCorrection(&syndromes, &trust)
	if result == Missing {
		return contradicted
	}

	for i, column := range best.columns[:best.count] {
		d.table[int(column)*d.rows+row] ^= best.values[i]
	}

	for column := range DataColumns {
		d.trust[column*d.rows+row] = byte(max(trust[column], result))
	}

	return contradicted
}

// bestCorrection returns the correction of a row and the trust that it earns, which is Missing if there
// is none. It also reports whether the parity contradicted any attempt.
//
// The first attempt believes every byte that arrived, which leaves the most parity to check the result.
// As long as no attempt is confirmed, the next one also erases the least trusted bytes.
func (s *solver) bestCorrection(
	syndromes *[ParityColumns]byte, trust *[totalColumns]Trust,
) (best correction, result Trust, contradicted bool) {
	triedErasures := -1

	for _, leastBelieved := range [...]Trust{Guessed, Unchecked, Sure} {
		var buffer [totalColumns]uint8

		erased, believesGuesses := appendErasures(buffer[:0], trust, leastBelieved)
		if len(erased) > ParityColumns {
			break
		}

		if len(erased) == triedErasures {
			continue
		}

		triedErasures = len(erased)

		attempt, ok := s.solve(syndromes, erased)
		if !ok {
			contradicted = true

			continue
		}

		errors := attempt.count - len(erased)
		spareParity := ParityColumns - len(erased) - 2*errors
		confirmed := spareParity >= confirmingColumns

		if errors > 0 {
			contradicted = true

			// Too much damage can pass for a few errors. They are believed only if spare parity confirms
			// them and none of them lies in a byte that is Sure.
			if !confirmed || attempt.changesSure(trust) {
				continue
			}
		}

		if confirmed {
			return attempt, Sure, contradicted
		}

		best = attempt
		result = Solved

		if believesGuesses {
			result = Guessed
		}
	}

	return best, result, contradicted
}

// appendErasures appends the columns of a row that have less trust than leastBelieved. It also reports
// whether any of the other columns is only Guessed.
func appendErasures(erased []uint8, trust *[totalColumns]Trust, leastBelieved Trust) ([]uint8, bool) {
	believesGuesses := false

	for column, degree := range trust {
		if degree < leastBelieved {
			erased = append(erased, uint8(column))
		} else if degree == Guessed {
			believesGuesses = true
		}
	}

	return erased, believesGuesses
}
