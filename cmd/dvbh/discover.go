package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/serve/discover"
	"github.com/dvbh-playout/dvbh/internal/sys/fault"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

func discoverCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "discover {URL… | --search}",
		Short: "List and judge what a DVB-IP head-end announces",
		Long: `Discover is a client of service discovery and selection (TS 102 034, clause 5).
It reads the providers at an entry point, follows them to their records, lists
the services and packages, and says what is wrong with them.

URL:  http://host:port, or just the host   pull; the port defaults to 3937
      udp://224.0.23.14:3937               listen to DVBSTP
      a file                               one record in XML

Exit status: 0 good; 1 there are errors; 2 no entry point answers.`,
		Example: `  dvbh discover http://127.0.0.1:3937
  dvbh discover 'udp://224.0.23.14:3937?iface=eth1'
  dvbh discover --search`,
		RunE: func(cmd *cobra.Command, args []string) error {
			return discoverOffers(cmd, args, c)
		},
	}

	flags := cmd.Flags()
	flags.Bool("search", false,
		"find the entry points: by DNS in DHCP's domain, then in services.dvb.org, then on 224.0.23.14")
	flags.String("resolv-conf", "/etc/resolv.conf",
		"with --search, take the domain and the name servers from this `file`")
	flags.String("iface", "", "join groups on this `interface`")
	flags.String("duration", "60s", "listen to a group for at most this `time`")
	flags.Bool("json", false, "print the result as JSON")

	return cmd
}

func discoverOffers(cmd *cobra.Command, entryPoints []string, c console) error {
	s := newSettings(cmd, c)
	client := &discover.Client{ListenTime: s.duration("duration"), Interface: s.path("iface")}
	search := s.isOn("search")
	resolvConf := s.path("resolv-conf")
	asJSON := s.isOn("json")

	if s.err != nil {
		return s.err
	}

	if search == (len(entryPoints) > 0) {
		return usageError(cmd, errors.New("discover needs either an entry point or --search"))
	}

	ctx, release := signal.NotifyContext(cmd.Context(), os.Interrupt)
	defer release()

	if search {
		if err := searchEntryPoints(ctx, client, resolvConf, s); err != nil {
			return err
		}
	}

	for _, entryPoint := range entryPoints {
		if err := client.Visit(ctx, entryPoint); err != nil {
			return err
		}
	}

	found := report.NewDiscovery(client.Finish())
	if err := report.Write(c.out, found, asJSON); err != nil {
		return fault.Mark(err)
	}

	if found.Errors > 0 {
		return fault.Mark(errors.New("the records have errors"))
	}

	return nil
}

func searchEntryPoints(ctx context.Context, client *discover.Client, resolvConf string, s *settings) error {
	// A host may have no resolv.conf, so only a file that the user has named must be there.
	domains, err := client.UseResolvConf(resolvConf)
	if err != nil && s.flags.Changed("resolv-conf") {
		return fmt.Errorf("--resolv-conf: %w", err)
	}

	return client.Search(ctx, domains, func(step string) { s.log.Info().Msg(step) })
}
