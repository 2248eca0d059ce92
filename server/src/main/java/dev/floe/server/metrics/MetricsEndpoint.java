package dev.floe.server.metrics;

import static java.net.HttpURLConnection.HTTP_BAD_METHOD;
import static java.net.HttpURLConnection.HTTP_NOT_FOUND;
import static java.net.HttpURLConnection.HTTP_OK;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.binder.jvm.ClassLoaderMetrics;
import io.micrometer.core.instrument.binder.jvm.JvmGcMetrics;
import io.micrometer.core.instrument.binder.jvm.JvmInfoMetrics;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.core.instrument.binder.jvm.JvmThreadMetrics;
import io.micrometer.core.instrument.binder.system.FileDescriptorMetrics;
import io.micrometer.core.instrument.binder.system.ProcessorMetrics;
import io.micrometer.core.instrument.binder.system.UptimeMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import java.io.BufferedWriter;
import java.io.IOException;
import java.io.OutputStreamWriter;
import java.io.Writer;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** Serves a registry, with the JVM's meters in it, as Prometheus text at {@code /metrics}. */
public final class MetricsEndpoint implements AutoCloseable {
  /** Writes series that are too many for a registry, as Prometheus text. */
  @FunctionalInterface
  public interface Series {
    void write(Appendable out) throws IOException;
  }

  private static final String CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";
  private static final int THREADS = 4;
  private static final int NO_BODY = -1;
  private static final int CHUNKED = 0;

  /** The JDK's server takes its limits only from system properties, and has none by default. */
  private static final Map<String, String> LIMITS =
      Map.of(
          "jdk.httpserver.maxConnections", "64",
          "sun.net.httpserver.maxReqTime", "5",
          "sun.net.httpserver.maxRspTime", "30");

  private final PrometheusMeterRegistry registry =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
  private final JvmGcMetrics collections = new JvmGcMetrics();
  private final HttpServer server;
  private final ExecutorService threads =
      Executors.newFixedThreadPool(THREADS, task -> new Thread(task, "floe-metrics"));
  private volatile Series more = out -> {};

  private MetricsEndpoint(HttpServer server) {
    this.server = server;
    List.of(
            collections,
            new ClassLoaderMetrics(),
            new FileDescriptorMetrics(),
            new JvmInfoMetrics(),
            new JvmMemoryMetrics(),
            new JvmThreadMetrics(),
            new ProcessorMetrics(),
            new UptimeMetrics())
        .forEach(binder -> binder.bindTo(registry));
    server.createContext("/", this::handle);
    server.setExecutor(threads);
    server.start();
  }

  /** Listens on the address. */
  public static MetricsEndpoint start(InetSocketAddress address) throws IOException {
    LIMITS.forEach(System.getProperties()::putIfAbsent);
    return new MetricsEndpoint(HttpServer.create(address, 0));
  }

  public MeterRegistry registry() {
    return registry;
  }

  /** Ends each scrape with these. */
  public void append(Series series) {
    more = series;
  }

  public int port() {
    return server.getAddress().getPort();
  }

  private void handle(HttpExchange exchange) throws IOException {
    try (exchange) {
      if (!exchange.getRequestURI().getPath().equals("/metrics")) {
        exchange.sendResponseHeaders(HTTP_NOT_FOUND, NO_BODY);
        return;
      }
      exchange.getResponseHeaders().set("Content-Type", CONTENT_TYPE);
      switch (exchange.getRequestMethod()) {
        case "GET" -> {
          exchange.sendResponseHeaders(HTTP_OK, CHUNKED);
          registry.scrape(exchange.getResponseBody(), CONTENT_TYPE);
          Writer out =
              new BufferedWriter(new OutputStreamWriter(exchange.getResponseBody(), UTF_8));
          more.write(out);
          out.flush();
        }
        case "HEAD" -> exchange.sendResponseHeaders(HTTP_OK, NO_BODY);
        default -> {
          exchange.getResponseHeaders().set("Allow", "GET, HEAD");
          exchange.sendResponseHeaders(HTTP_BAD_METHOD, NO_BODY);
        }
      }
    }
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
    collections.close();
    registry.close();
  }
}
