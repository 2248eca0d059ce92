package dev.floe.cli.command.server;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.console.ExitCode;
import dev.floe.server.EngineChoice;
import dev.floe.server.ServerOptions;
import java.time.Duration;
import java.util.Locale;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import picocli.CommandLine;

/** The flags of {@code floe serve}. Nothing here gets as far as listening. */
class ServeCommandTest {
  private static ServerOptions options(String... flags) {
    CommandLine command = new CommandLine(new ServeCommand());
    command
        .setDefaultValueProvider(null)
        .setCaseInsensitiveEnumValuesAllowed(true)
        .parseArgs(flags);
    return command.<ServeCommand>getCommand().options();
  }

  @Test
  void defaultsKeepToLoopback() {
    ServerOptions options = options();
    assertThat(options.listen()).hasToString("/127.0.0.1:50051");
    assertThat(options.metricsListen()).hasToString("/127.0.0.1:9464");
    assertThat(options.engine()).isEqualTo(EngineChoice.AUTO);
    assertThat(options.sets().defaultSet().table().keyBits()).isEqualTo(64);
  }

  @Test
  void eachFlagReachesItsOption() {
    ServerOptions options =
        options(
            "--listen=[::1]:1",
            "--metrics-listen=off",
            "--engine=cuda",
            "--device=2",
            "--engine-timeout=5s",
            "--key-bits=37",
            "--capacity=1.5G",
            "--max-memory=8G",
            "--max-batch-keys=64Ki",
            "--max-batch-delay=200us",
            "--data-dir=data",
            "--tokens-file=tokens",
            "--tls-cert=cert",
            "--tls-key=key",
            "--tls-client-ca=ca");
    assertThat(options.listen()).hasToString("/[0:0:0:0:0:0:0:1]:1");
    assertThat(options.metricsListen()).isNull();
    assertThat(options.engine()).isEqualTo(EngineChoice.CUDA);
    assertThat(options.device()).isEqualTo(2);
    assertThat(options.engineTimeout()).hasSeconds(5);
    assertThat(options.sets().defaultSet().table().keyBits()).isEqualTo(37);
    assertThat(options.sets().defaultSet().table().capacity()).isEqualTo(1_500_000_000);
    assertThat(options.maxMemoryBytes()).isEqualTo(8L << 30);
    assertThat(options.sets().maxBatchKeys()).isEqualTo(65_536);
    assertThat(options.sets().maxBatchDelay()).isEqualTo(Duration.ofNanos(200_000));
    assertThat(options.sets().dataDir()).hasToString("data");
    assertThat(options.rpc().tokensFile()).hasToString("tokens");
    assertThat(options.rpc().tls()).hasToString("TlsFiles[certificate=cert, key=key, clientCa=ca]");
  }

  @ParameterizedTest
  @CsvSource({
    "512, 512",
    "100M, 104857600",
    "100mb, 100000000",
    "1.5 GiB, 1610612736",
    "1e3k, 1024000"
  })
  void sizesTakeTheUsualUnits(String size, long bytes) {
    assertThat(options("--max-memory", size).maxMemoryBytes()).isEqualTo(bytes);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "listen|:50051|is not HOST:PORT",
        "listen|127.0.0.1:65536|is not HOST:PORT",
        "metrics-listen|9464|is not HOST:PORT",
        "engine|gpu|gpu",
        "device|-1|0 or more",
        "engine-timeout|0|1ms or more",
        "key-bits|0|from 1 to 256",
        "key-bits|257|from 1 to 256",
        "capacity|1,5M|is not a whole number",
        "capacity|1.5|is not a whole number",
        "capacity|99999999T|too large",
        "max-memory|lots|is not a size",
        "max-batch-keys|100|multiple of 32",
        "max-batch-delay|5|with a unit",
        "max-batch-delay|100s|a minute",
        "tls-cert|cert|both --tls-cert and --tls-key",
        "tls-client-ca|ca|both --tls-cert and --tls-key"
      })
  void badValueIsOneLineAsAFlagAndAsAVariable(String flag, String value, String cause) {
    CommandRunner terminal = new CommandRunner().with("FLOE_LISTEN", "127.0.0.1:0");
    terminal.with("FLOE_METRICS_LISTEN", "off").with("FLOE_TOKENS_FILE", "no-such-file");
    assertThat(terminal.run("serve", "--" + flag + "=" + value).failed(ExitCode.USAGE))
        .contains(cause);
    terminal.with("FLOE_" + flag.replace('-', '_').toUpperCase(Locale.ROOT), value);
    assertThat(terminal.run("serve").failed(ExitCode.USAGE)).contains(cause);
  }
}
