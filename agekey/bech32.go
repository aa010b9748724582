package agekey

// bech32 encodes data as BIP 173 does, without its limit on length. Package age
// takes keys only as text and keeps its own encoder internal.
func bech32(prefix string, data []byte) string {
	const alphabet = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
	check := uint32(1)
	absorb := func(v byte) {
		top := check >> 25
		check = check&0x1ffffff<<5 ^ uint32(v)
		for i, g := range [...]uint32{0x3b6a57b2, 0x26508e6d, 0x1ea119fa, 0x3d4233dd, 0x2a1462b3} {
			check ^= g & -(top >> i & 1)
		}
	}
	for _, c := range []byte(prefix) {
		absorb(c >> 5)
	}
	absorb(0)
	for _, c := range []byte(prefix) {
		absorb(c & 31)
	}

	text := []byte(prefix + "1")
	for bit := 0; bit < 8*len(data); bit += 5 {
		two := uint(data[bit/8]) << 8
		if bit/8+1 < len(data) {
			two |= uint(data[bit/8+1])
		}
		v := byte(two >> (11 - bit%8) & 31)
		absorb(v)
		text = append(text, alphabet[v])
	}
	for range 6 {
		absorb(0)
	}
	for shift := 25; shift >= 0; shift -= 5 {
		text = append(text, alphabet[(check^1)>>shift&31])
	}
	return string(text)
}
