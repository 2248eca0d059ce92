package dev.floe.server.rpc.access;

import com.google.common.base.Ascii;
import com.google.common.net.HostAndPort;
import com.google.common.net.InetAddresses;
import io.grpc.Attributes;
import io.grpc.Grpc;
import java.net.InetSocketAddress;
import java.util.StringJoiner;
import java.util.regex.Pattern;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Tells the log who did what. */
public final class Audit {
  private static final Logger LOG = LoggerFactory.getLogger(Audit.class);
  private static final int MAX_SUBJECT_CHARS = 256;

  /** What could end a line, or change how the rest of it looks. */
  private static final Pattern UNPRINTABLE = Pattern.compile("[\\p{C}\\p{Zl}\\p{Zp}]");

  private Audit() {}

  /**
   * Logs a line, unless the caller is within this process.
   *
   * @param deed such as "Dropped set seen"
   */
  public static void log(String deed, Permit permit, Attributes transport) {
    if (!(transport.get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR) instanceof InetSocketAddress peer)) {
      return;
    }
    StringJoiner who = new StringJoiner(", ");
    String token = permit.token();
    if (token != null) {
      who.add(token);
    }
    String subject = subject(transport.get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
    if (subject != null) {
      who.add("certificate \"" + Ascii.truncate(subject, MAX_SUBJECT_CHARS, "...") + "\"");
    }
    String host = InetAddresses.toAddrString(peer.getAddress());
    who.add("address " + HostAndPort.fromParts(host, peer.getPort()));
    LOG.info("{}", UNPRINTABLE.matcher(deed + " for " + who).replaceAll("?"));
  }

  /** In the form of RFC 2253, which escapes quotes. Null if the caller showed no certificate. */
  private static @Nullable String subject(@Nullable SSLSession session) {
    try {
      return session == null ? null : session.getPeerPrincipal().getName();
    } catch (SSLPeerUnverifiedException e) {
      return null;
    }
  }
}
