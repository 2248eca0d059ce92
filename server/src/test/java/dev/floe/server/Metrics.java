package dev.floe.server;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URI;
import java.util.Arrays;
import java.util.List;

/** One scrape of a server's {@code /metrics}. */
public record Metrics(String text) {
  public static Metrics scrape(int port) {
    try (InputStream in =
        URI.create("http://127.0.0.1:" + port + "/metrics").toURL().openStream()) {
      return new Metrics(new String(in.readAllBytes(), UTF_8));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /**
   * Adds up the series of a name, and fails if there is none.
   *
   * @param labels such as {@code op=find}; a series must have them all
   */
  public double sum(String name, String... labels) {
    List<String> wanted =
        Arrays.stream(labels).map(label -> label.replaceFirst("=", "=\"") + "\"").toList();
    return text.lines()
        .filter(line -> line.startsWith(name + " ") || line.startsWith(name + "{"))
        .filter(line -> wanted.stream().allMatch(line::contains))
        .map(line -> Double.parseDouble(line.substring(line.lastIndexOf(' ') + 1)))
        .reduce(Double::sum)
        .orElseThrow(() -> new AssertionError("no series " + name + wanted + " in\n" + text));
  }
}
