package dev.floe.cli.command.server;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.options.EngineTimeout;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.cli.options.Quantities;
import dev.floe.server.EngineChoice;
import dev.floe.server.FloeServer;
import dev.floe.server.ServerOptions;
import dev.floe.server.limits.Limits;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;
import org.slf4j.bridge.SLF4JBridgeHandler;
import picocli.CommandLine.Command;
import picocli.CommandLine.IDefaultValueProvider;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.TypeConversionException;

/** {@code floe serve}. */
@Command(
    name = "serve",
    description = "Runs the server until it is stopped.",
    footer = {
      "%nEach option can also be set in the environment: --data-dir as FLOE_DATA_DIR.",
      "Changed token and TLS files are taken up within seconds, and at once on SIGHUP."
    },
    defaultValueProvider = ServeCommand.Environment.class)
public final class ServeCommand implements Callable<Integer> {
  private static final String OFF = "off";

  @Option(
      names = "--listen",
      paramLabel = "HOST:PORT",
      converter = ListenAddressConverter.class,
      description = "Where to serve gRPC (default: 127.0.0.1:50051).")
  private InetSocketAddress listen = new ListenAddressConverter().convert("127.0.0.1:50051");

  @Option(
      names = "--metrics-listen",
      paramLabel = "HOST:PORT",
      description = "Where to serve /metrics, or 'off' (default: 127.0.0.1:9464).")
  private String metricsListen = "127.0.0.1:9464";

  @Option(
      names = "--engine",
      paramLabel = "auto|cuda|cpu",
      description = "auto (the default) takes the GPU if it works; cuda never falls back.")
  private EngineChoice engine = EngineChoice.AUTO;

  @Option(
      names = "--device",
      paramLabel = "N",
      description = "Which of the visible GPUs to use, in CUDA's order (default: 0).")
  private int device;

  @Option(
      names = "--engine-timeout",
      paramLabel = "TIME",
      converter = EngineTimeout.class,
      description = "Exits if the GPU does not answer for this long (default: 30s).")
  private Duration engineTimeout = ServerOptions.DEFAULT_ENGINE_TIMEOUT;

  @Option(
      names = "--key-bits",
      paramLabel = "BITS",
      description = "Key width of the set 'default', 1 to 256 (default: 64).")
  private int keyBits = Long.SIZE;

  @Option(
      names = "--capacity",
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "Keys that the set 'default' takes before it grows (default: 1M).")
  private long capacity;

  @Option(
      names = "--max-memory",
      paramLabel = "SIZE",
      converter = Quantities.Bytes.class,
      description = "The most memory for all tables, such as 8G (default: what can be spared).")
  private long maxMemoryBytes;

  @Option(
      names = "--max-batch-keys",
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "The most keys in one launch, a multiple of 32 up to 1Mi (default: 256Ki).")
  private long maxBatchKeys = Limits.DEFAULT_LAUNCH_KEYS;

  @Option(
      names = "--max-batch-delay",
      paramLabel = "TIME",
      converter = Quantities.Time.class,
      description = "How long an idle engine waits for more keys, such as 200us (default: 0).")
  private Duration maxBatchDelay = Duration.ZERO;

  @Option(
      names = "--data-dir",
      paramLabel = "DIR",
      description = "Keeps every answered write in this folder. Without it, nothing is kept.")
  private @Nullable Path dataDir;

  @Option(
      names = "--tokens-file",
      paramLabel = "FILE",
      description =
          "Lines of 'ROLE TOKEN [name=NAME]' (read, write or admin). Callers then need a token.")
  private @Nullable Path tokensFile;

  @Option(names = "--tls-cert", paramLabel = "FILE", description = "The certificate chain, in PEM.")
  private @Nullable Path tlsCert;

  @Option(names = "--tls-key", paramLabel = "FILE", description = "Its private key, in PEM.")
  private @Nullable Path tlsKey;

  @Option(
      names = "--tls-client-ca",
      paramLabel = "FILE",
      description = "Lets in only callers with a certificate signed by one of these, in PEM.")
  private @Nullable Path tlsClientCa;

  @Override
  public Integer call() {
    ServerOptions options = options();
    SLF4JBridgeHandler.removeHandlersForRootLogger(); // gRPC logs through the JDK.
    SLF4JBridgeHandler.install();
    OutOfMemoryExit.install();
    AtomicReference<FloeServer> started = new AtomicReference<>();
    // A server that is still loading its data finds changed files by itself.
    HangUpSignal.handle(
        () -> Optional.ofNullable(started.get()).ifPresent(FloeServer::reloadCredentials));
    try (ShutdownHook shutdown = new ShutdownHook()) {
      FloeServer server = FloeServer.start(options);
      started.set(server);
      Throwable fault = shutdown.awaitFault(server);
      throw new CliException(
          ExitCode.FAILED, "stopped after a fault: " + fault.getMessage(), fault);
    } catch (IOException e) {
      throw new CliException(ExitCode.FAILED, String.valueOf(e.getMessage()), e);
    }
  }

  ServerOptions options() {
    require(device >= 0, "--device is %d but must be 0 or more".formatted(device));
    NewSetOptions.checkKeyBits(keyBits, false);
    require(
        maxBatchKeys > 0
            && maxBatchKeys <= Limits.MAX_LAUNCH_KEYS
            && maxBatchKeys % Limits.WARP_LANES == 0,
        "--max-batch-keys is %d but must be a multiple of 32, from 32 to %d"
            .formatted(maxBatchKeys, Limits.MAX_LAUNCH_KEYS));
    ServerOptions.Builder options = ServerOptions.builder();
    if (tlsCert != null && tlsKey != null) {
      options.tls(tlsCert, tlsKey, tlsClientCa);
    } else {
      require(
          tlsCert == null && tlsKey == null && tlsClientCa == null,
          "TLS needs both --tls-cert and --tls-key");
    }
    try {
      return options
          .listen(listen)
          .metricsListen(metricsAddress())
          .engine(engine)
          .device(device)
          .engineTimeout(engineTimeout)
          .defaultSet(keyBits, capacity)
          .maxMemoryBytes(maxMemoryBytes)
          .batching((int) maxBatchKeys, maxBatchDelay)
          .dataDir(dataDir)
          .tokensFile(tokensFile)
          .build();
    } catch (IllegalArgumentException e) {
      throw new CliException(ExitCode.USAGE, String.valueOf(e.getMessage()), e);
    }
  }

  private @Nullable InetSocketAddress metricsAddress() {
    try {
      return metricsListen.equalsIgnoreCase(OFF)
          ? null
          : new ListenAddressConverter().convert(metricsListen);
    } catch (TypeConversionException e) {
      throw new CliException(ExitCode.USAGE, "--metrics-listen: " + e.getMessage(), e);
    }
  }

  private static void require(boolean condition, String problem) {
    if (!condition) {
      throw new CliException(ExitCode.USAGE, problem);
    }
  }

  /** Takes an option that is not on the command line from its variable. */
  static final class Environment implements IDefaultValueProvider {
    @Override
    public @Nullable String defaultValue(ArgSpec argument) {
      if (!(argument instanceof OptionSpec option) || option.usageHelp() || option.versionHelp()) {
        return null;
      }
      String name = option.longestName().substring("--".length());
      RootCommand root = (RootCommand) option.command().root().userObject();
      String value =
          root.console().variable("FLOE_" + name.replace('-', '_').toUpperCase(Locale.ROOT));
      return value == null ? null : value.replace("$", "$$"); // Or picocli would expand ${...}.
    }
  }
}
