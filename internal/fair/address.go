package fair

import "net/netip"

// ClientAddress returns what counts as one client: an IPv4 address, or the /64 of an IPv6 address,
// since whoever has one of those has the whole network.
func ClientAddress(address netip.Addr) netip.Addr {
	address = address.Unmap()
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address
}

// AtAddress returns the requester of a caller who has not said who it is. Its group is the /24 of an
// IPv4 address, or the /48 of an IPv6 one. No id that is stored can be the name of such a group.
func AtAddress(address netip.Addr) Requester {
	client := ClientAddress(address)
	bytes := client.As16()
	member, networkBytes := "\x00"+string(bytes[:]), 15
	if client.Is6() {
		networkBytes = 6
	}
	return Requester{Group: member[:1+networkBytes], Member: member}
}
