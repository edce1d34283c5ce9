package loss

import "os"

// LoadTrace reads a trace of losses from a file.
func LoadTrace(path string) (*Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	return ReadTrace(file)
}
