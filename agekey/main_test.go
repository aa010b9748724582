package agekey_test

import (
	"testing"

	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }
