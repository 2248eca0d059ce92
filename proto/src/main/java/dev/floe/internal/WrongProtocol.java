package dev.floe.internal;

/** gRPC reports another protocol as a dump of its first bytes, and only in a failure's text. */
public final class WrongProtocol {
  public static final String EXPECTS_TLS =
      "the port expects TLS, and this client is not set to use it";

  private WrongProtocol() {}

  /** Says what the port speaks, if the text is such a dump. Otherwise returns the text. */
  public static String inPlainWords(String text) {
    if (text.contains("not an SSL/TLS record")) {
      return "the port does not speak TLS; it is a plain server's, or not Floe's";
    } else if (!text.contains("First received frame was not SETTINGS")) {
      return text;
    } else if (text.matches(".*bytes: 1[56]03.*")) {
      return EXPECTS_TLS;
    }
    return text.endsWith("485454502f") // "HTTP/"
        ? "the port speaks HTTP/1, not gRPC; is it the metrics port, or a proxy's?"
        : "the port does not speak gRPC; it belongs to another program";
  }
}
