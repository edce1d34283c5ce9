package verify

// Severity says whether a finding fails the recording.
type Severity string

// Severities. The names are public.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// Code is a kind of finding. Its Name is public, and never changes.
type Code struct {
	Name     string
	Severity Severity
	Clause   string
	// Effect is what a handset would suffer.
	Effect string
	// OnlyDVBH makes it a warning in a multiplex that is not DVB-H.
	OnlyDVBH bool
}

// Codes holds every code, in the order in which findings are listed.
var Codes []*Code

func code(name string, severity Severity, clause, effect string) *Code {
	c := &Code{Name: name, Severity: severity, Clause: clause, Effect: effect}
	Codes = append(Codes, c)
	return c
}

func dvbhError(name, clause, effect string) *Code {
	c := code(name, Error, clause, effect)
	c.OnlyDVBH = true
	return c
}

const (
	dataBroadcast = "EN 301 192, "
	firstPriority = "TR 101 290, 5.2.1, indicator "
	nextPriority  = "TR 101 290, 5.2.2, indicator "
	delivery      = "TS 102 591-1, "
	measurement   = "TR 101 290, "
	repetition    = "TR 101 211, 4.4.2"
)

var (
	syncLoss       = code("sync-loss", Error, firstPriority+"1.1", "Every service breaks up until sync is back.")
	syncByte       = code("sync-byte", Error, firstPriority+"1.2", "The packet is lost, and a modulator may lose lock.")
	transportError = code("transport-error", Error, nextPriority+"2.1", "The packet is lost, and with it a section unless MPE-FEC repairs it.")
	continuity     = code("continuity", Error, firstPriority+"1.4", "A section is lost, or uses up parity that is meant for the radio channel.")
	rtpLoss        = code("rtp-loss", Error, "TS 102 034, 7.2", "Packets are lost, and unless the modulator fills the hole, later bursts come before handsets wake.")
	rtpOrder       = code("rtp-order", Warning, "TS 102 034, 7.2", "A modulator that does not reorder datagrams breaks sections.")
	rtpRepaired    = code("rtp-repaired", Warning, "TS 102 034, annex E", "A modulator that does not use the FEC layers loses these packets.")
	crcError       = code("crc", Error, nextPriority+"2.2", "The handset throws the section away.")
	malformed      = code("section-malformed", Error, "ISO/IEC 13818-1, 2.4.4", "The handset throws the section away, or misreads it.")

	patInterval    = code("pat-interval", Error, firstPriority+"1.3.a", "A handset that tunes in finds no service.")
	pmtInterval    = code("pmt-interval", Error, firstPriority+"1.5.a", "A handset cannot find the PIDs of this service.")
	nitInterval    = dvbhError("nit-interval", repetition, "A handset that scans finds no IP platform, and takes the channel for one without DVB-H.")
	intInterval    = code("int-interval", Error, dataBroadcast+"8.4; IP Datacast", "A handset cannot find the PID of any IP address.")
	sdtInterval    = dvbhError("sdt-interval", repetition, "A handset cannot tell how the service's MPE is coded.")
	tdtInterval    = dvbhError("tdt-interval", repetition, "A handset has no time by which to read its service guide.")
	otherInterval  = code("table-interval", Warning, repetition, "A handset waits longer for a bouquet or for local time.")
	tableTooOften  = code("table-too-often", Warning, "EN 300 468, 5.1.4", "A slow handset may miss sections, and capacity is wasted.")
	tableID        = code("table-id", Error, "TR 101 290, 5.2, indicators 1.3.a, 2.6, 3.1.a, 3.5.a and 3.8", "A handset may take the section for the table that belongs there.")
	tableScrambled = code("table-scrambled", Error, firstPriority+"1.3.a and 1.5.a", "No handset can read the table.")
	tableVersion   = code("table-version", Error, "ISO/IEC 13818-1, 2.4.4.5", "Handsets that hold the old table never notice the new one.")
	intVersion     = code("int-version", Error, dataBroadcast+"8.3.1", "A handset that watches the PMT keeps an old INT.")

	pidMissing       = code("pid-missing", Error, firstPriority+"1.6", "The component that the PMT promises cannot be played.")
	catMissing       = code("cat-missing", Warning, nextPriority+"2.6", "A receiver gets no entitlements for the scrambled PIDs.")
	pcrInterval      = code("pcr-interval", Warning, nextPriority+"2.3a", "A television's clock may drift. DVB-H services are not affected.")
	pcrDiscontinuity = code("pcr-discontinuity", Warning, nextPriority+"2.3b", "A television's picture and sound jump. DVB-H services are not affected.")
	pcrAccuracy      = code("pcr-accuracy", Warning, nextPriority+"2.4", "A television's clock jitters. DVB-H services are not affected.")
	ptsInterval      = code("pts-interval", Warning, nextPriority+"2.5", "A television may lose lip sync. DVB-H services are not affected.")

	linkageMissing     = code("linkage-missing", Error, dataBroadcast+"8.2.0", "A handset that scans never learns of the platform.")
	linkageDangling    = code("linkage-dangling", Error, dataBroadcast+"8.2.1", "A handset follows the NIT and finds no INT.")
	intUnannounced     = code("int-unannounced", Error, dataBroadcast+"8.3.0", "A handset cannot find the INT's PID.")
	platformHash       = code("platform-hash", Error, dataBroadcast+"8.4.4.1", "A handset's section filter does not pass the INT.")
	locationDangling   = code("location-dangling", Error, dataBroadcast+"8.4.5.14", "A handset looks these addresses up and finds no PID.")
	addressUnannounced = code("address-unannounced", Error, dataBroadcast+"8.4.3", "No handset can find these datagrams.")
	pidUnreferenced    = dvbhError("pid-unreferenced", dataBroadcast+"7.2.2", "No handset can find this stream.")
	streamSilent       = code("stream-silent", Warning, dataBroadcast+"9.6", "A handset that tunes to it stays awake and shows nothing.")
	streamType         = code("stream-type", Error, dataBroadcast+"9.6", "A handset may pass the stream over, or take its real-time parameters for a MAC address.")
	multiplexID        = code("multiplex-id", Warning, "EN 300 468, 5.2.1 and 5.2.3", "A strict handset takes these for different multiplexes.")
	sdtMPEInfo         = code("sdt-mpe-info", Warning, dataBroadcast+"7.2.1 and 9.5.0", "A handset may filter on MAC bytes that hold real-time parameters.")
	deliveryBits       = code("delivery-bits", Warning, "EN 300 468, 6.2.13.4", "A handset that scans may skip the multiplex.")
	descriptorMissing  = code("descriptor-missing", Error, dataBroadcast+"9.5.0", "A handset neither sleeps nor repairs, and may filter the sections out.")
	descriptorInvalid  = code("descriptor-invalid", Error, dataBroadcast+"9.5.0", "A handset cannot size its buffer or its timers.")
	descriptorMode     = code("descriptor-mode", Error, dataBroadcast+"9.5.0", "A handset sleeps through data, or does without sleep or repair.")
	descriptorRows     = code("descriptor-rows", Error, dataBroadcast+"9.5.0 and 9.9", "A handset lays the frame out wrongly, and cannot repair it.")
	macAddress         = code("mac-address", Error, dataBroadcast+"7.2.1", "A handset's section filter drops these datagrams.")
	datagramMalformed  = code("datagram-malformed", Error, dataBroadcast+"7.1 and 9.6", "A handset's IP stack drops the payload.")

	deltaTLate    = code("delta-t-late", Error, dataBroadcast+"9.10", "The handset wakes after the burst has begun, and loses its start.")
	deltaTEarly   = code("delta-t-early", Error, dataBroadcast+"9.10 and 9.2.2", "The handset wakes too soon: it wastes battery, and may give up before the burst ends.")
	deltaTShort   = code("delta-t-short", Error, dataBroadcast+"9.10", "The handset cannot tell this burst from the next.")
	deltaTZero    = code("delta-t-zero", Error, dataBroadcast+"9.10", "The handset takes the service to have ended.")
	burstMissing  = code("burst-missing", Error, dataBroadcast+"9.5.0 and 9.10", "The handset wakes for nothing, and stays awake.")
	burstDuration = code("burst-duration", Error, dataBroadcast+"9.5.0", "The handset switches off before the burst has ended.")
	burstSize     = code("burst-size", Error, dataBroadcast+"9.5.0", "The burst overflows the handset's buffer.")
	averageRate   = code("average-rate", Error, dataBroadcast+"9.5.0", "The handset's buffer is not empty when the next burst comes.")
	bitrateDoubt  = code("bitrate-mismatch", Warning, dataBroadcast+"9.2.2", "If the stream is sent at the rate in use here, handsets wake at the wrong time. If not, give the true rate with --bitrate.")

	frameAddress    = code("frame-address", Error, dataBroadcast+"9.10", "The handset puts the section in the wrong place, and repair spoils good data.")
	frameBoundary   = code("frame-boundary", Error, dataBroadcast+"9.10", "The handset switches off too soon, or waits for sections that never come.")
	tableBoundary   = code("table-boundary", Error, dataBroadcast+"9.10", "The handset takes data for padding, or padding for lost data.")
	frameIndex      = code("frame-index", Error, dataBroadcast+"9.10", "After a loss the handset mixes two frames.")
	framePadding    = code("frame-padding", Error, dataBroadcast+"9.9", "The handset takes data for padding, or padding for lost data.")
	framePuncturing = code("frame-puncturing", Error, dataBroadcast+"9.3.3.2 and 9.9", "The handset misplaces parity, or waits for columns that never come.")
	frameParity     = code("frame-parity", Error, dataBroadcast+"9.5.1", "As soon as a packet is lost, repair fails or makes wrong datagrams.")
	frameDamaged    = code("frame-damaged", Error, dataBroadcast+"9.3.3", "Only MPE-FEC can save the datagrams, with parity that is meant for the radio channel.")
	datagramsLost   = code("datagrams-lost", Error, dataBroadcast+"9.3.3", "Picture and sound break up, and files take another pass.")

	mipStructure   = code("mip-structure", Error, measurement+"9.20.2", "Modulators lose synchronization and mute, or disturb each other.")
	mipPresence    = code("mip-presence", Error, measurement+"9.20.3", "Modulators lose synchronization and mute, or disturb each other.")
	mipPointer     = code("mip-pointer", Error, measurement+"9.20.4", "Modulators start the mega-frame at another packet, and break off to do so.")
	mipPeriodicity = code("mip-periodicity", Error, measurement+"9.20.5", "A modulator that relies on periodic_flag misses the MIP.")
	mipTiming      = code("mip-timing", Error, measurement+"9.20.1", "Modulators shift their signal in time, and handsets lose it meanwhile.")
	mipRate        = code("mip-rate", Error, measurement+"9.20.6", "The modulators' buffers run over or empty.")
	mipTPS         = code("mip-tps", Warning, "EN 300 468, 6.2.13.4", "The signal is not what the NIT tells handsets to look for.")

	fdtMalformed     = code("fdt-malformed", Error, "RFC 3926, 3.4", "The handset cannot tell what the files are, and receives none of them.")
	fdtExpired       = code("fdt-expired", Error, "RFC 3926, 3.2; "+delivery+"6.6", "The handset throws the FDT instance away, and the packets of its files.")
	toiReuse         = code("toi-reuse", Error, "RFC 3926, 3.2; "+delivery+"6.1.2", "The handset keeps the old file, or mixes the two.")
	fileContent      = code("file-content", Error, "RFC 3926, 3.4.2", "The handset receives the file, and throws it away.")
	objectIncomplete = code("object-incomplete", Error, delivery+"6.3", "The handset never gets this file without file repair.")
	objectUnsent     = code("object-unsent", Warning, "RFC 3926, 3.2", "A handset that waits for this file stays on in vain.")
	objectUndeclared = code("object-undeclared", Warning, "RFC 3926, 3.2", "The handset cannot tell what these packets are, and drops them.")

	dataSignalling    = code("data-signalling", Error, dataBroadcast+"4.2 to 12.2", "A receiver does not find the data, or reads it as something else.")
	dataUnannounced   = code("data-unannounced", Warning, dataBroadcast+"4.2.0 to 12.2.0", "A receiver that goes by the SDT does not find the data.")
	pesMalformed      = code("pes-malformed", Error, dataBroadcast+"5.1 and 6.1", "A receiver drops the PES packet, or misreads it.")
	ptsLate           = code("pts-late", Error, dataBroadcast+"6.1", "A receiver cannot put the data out at its time.")
	carouselMalformed = code("carousel-malformed", Error, dataBroadcast+"10.1 and 11.2", "A receiver cannot load some of the files.")
	carouselVersion   = code("carousel-version", Error, "TR 101 202, 4.6.5", "A receiver keeps the old file, or mixes the two.")
	moduleMissing     = code("module-missing", Warning, dataBroadcast+"10.1.3", "A receiver waits for this module in vain, or very long.")
	transportBuffer   = code("transport-buffer", Error, dataBroadcast+"13", "A receiver that is just as fast as signalled loses packets.")
	mainBuffer        = code("main-buffer", Error, dataBroadcast+"13", "A receiver that is just as fast as signalled loses data.")

	planDiffers = code("plan-differs", Error, "the plan", "Handsets get something other than what was planned.")
)
