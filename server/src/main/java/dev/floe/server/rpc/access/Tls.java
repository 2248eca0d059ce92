package dev.floe.server.rpc.access;

import dev.floe.internal.Pem;
import dev.floe.internal.SecretFile;
import io.grpc.netty.shaded.io.grpc.netty.GrpcSslContexts;
import io.grpc.netty.shaded.io.netty.handler.ssl.ClientAuth;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContextBuilder;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.jspecify.annotations.Nullable;

/** The server's side of TLS, from one reading of its files. */
public final class Tls {
  private final SslContext context;
  private final Instant start;
  private final Instant expiry;

  /** Those who may sign a caller's certificate. Empty if callers need none. */
  private final List<X509Certificate> authorities;

  /**
   * Finds the faults of the files before a caller does.
   *
   * @param clientCa if given, callers must present a certificate that it has signed
   * @throws IOException with a line for the operator
   */
  Tls(SecretFile certificate, SecretFile key, @Nullable SecretFile clientCa) throws IOException {
    List<X509Certificate> chain = Pem.certificates(certificate);
    SslContextBuilder builder =
        SslContextBuilder.forServer(Pem.privateKey(key, chain.get(0)), chain);
    authorities = clientCa == null ? List.of() : Pem.certificates(clientCa);
    if (clientCa != null) {
      builder.trustManager(authorities).clientAuth(ClientAuth.REQUIRE);
    }
    context = GrpcSslContexts.configure(builder).build();
    start = chain.get(0).getNotBefore().toInstant();
    expiry =
        chain.stream()
            .map(each -> each.getNotAfter().toInstant())
            .min(Comparator.naturalOrder())
            .orElseThrow();
  }

  public SslContext context() {
    return context;
  }

  /** When the first of the chain's certificates expires. */
  Instant expiry() {
    return expiry;
  }

  /** Why callers would refuse the certificate at this moment, or null. */
  @Nullable String whyInvalidAt(Instant now) {
    if (expiry.isBefore(now)) {
      return "expired at " + expiry;
    }
    return start.isAfter(now) ? "is not valid until " + start : null;
  }

  /** Whether a caller who got in under earlier files would get in under these. */
  public boolean stillAdmits(SSLSession session, Tls earlier) {
    if (authorities.containsAll(earlier.authorities)) {
      return true;
    }
    try {
      var chain = session.getPeerCertificates();
      trustManager()
          .checkClientTrusted(
              Arrays.copyOf(chain, chain.length, X509Certificate[].class),
              chain[0].getPublicKey().getAlgorithm());
      return true;
    } catch (GeneralSecurityException | SSLPeerUnverifiedException e) {
      return false;
    }
  }

  private X509TrustManager trustManager() throws GeneralSecurityException {
    KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
    try {
      store.load(null, null);
    } catch (IOException e) {
      throw new AssertionError("an empty store reads nothing", e);
    }
    for (X509Certificate authority : authorities) {
      store.setCertificateEntry(Integer.toString(store.size()), authority);
    }
    var factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    factory.init(store);
    return (X509TrustManager) factory.getTrustManagers()[0];
  }
}
