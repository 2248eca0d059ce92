package dev.floe.bench;

import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.toList;

import dev.floe.bench.Experiments.Point;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Scheme;
import java.awt.BasicStroke;
import java.awt.Color;
import java.awt.geom.Line2D;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import org.jfree.chart.ChartUtils;
import org.jfree.chart.JFreeChart;
import org.jfree.chart.axis.NumberAxis;
import org.jfree.chart.plot.CombinedRangeXYPlot;
import org.jfree.chart.plot.XYPlot;
import org.jfree.chart.renderer.xy.XYLineAndShapeRenderer;
import org.jfree.chart.title.TextTitle;
import org.jfree.data.xy.XYSeries;
import org.jfree.data.xy.XYSeriesCollection;

/** The medians of the paper's experiments, as CSV and as plots in the paper's style. */
final class Figures {
  private static final Map<Integer, Color> BUCKET_COLORS =
      Map.of(8, new Color(0xE69F00), 16, new Color(0x009E73), 32, new Color(0x0072B2));

  /** By experiment and table: the rate at each fill. */
  private final Map<String, Map<Geometry, XYSeries>> curves = new TreeMap<>();

  Figures(Map<Geometry, List<Point>> results) {
    results.forEach(
        (shape, points) ->
            points.stream()
                .collect(groupingBy(Point::experiment, groupingBy(Point::fill, toList())))
                .forEach(
                    (experiment, byFill) -> {
                      XYSeries curve = new XYSeries(layout(shape));
                      byFill.forEach(
                          (fill, rounds) ->
                              curve.add(
                                  fill.doubleValue(), Series.of(rounds, Point::rate).median()));
                      curves
                          .computeIfAbsent(experiment, name -> new LinkedHashMap<>())
                          .put(shape, curve);
                    }));
  }

  static String name(Geometry shape) {
    return name(shape.scheme()) + ", " + layout(shape);
  }

  private static String name(Scheme scheme) {
    return scheme.name().toLowerCase(Locale.ROOT);
  }

  private static String layout(Geometry shape) {
    return "%d slots of %d bits"
        .formatted(shape.primary().bucketSlots(), shape.primary().slotBits());
  }

  void writeCsv(Path file) throws IOException {
    List<String> rows = new ArrayList<>();
    rows.add(
        "experiment,scheme,bucket_slots,primary_slot_bits,secondary_slot_bits,fill,million_keys_per_second");
    curves.forEach(
        (experiment, byShape) ->
            byShape.forEach(
                (shape, curve) -> {
                  for (int i = 0; i < curve.getItemCount(); i++) {
                    rows.add(
                        String.format(
                            Locale.ROOT,
                            "\"%s\",%s,%d,%d,%d,%s,%.4g",
                            experiment,
                            name(shape.scheme()),
                            shape.primary().bucketSlots(),
                            shape.primary().slotBits(),
                            shape.secondary().slotBits(),
                            curve.getX(i),
                            curve.getY(i).doubleValue()));
                  }
                }));
    Files.write(file, rows);
  }

  /** Writes a picture for each experiment, with the schemes side by side. */
  void writePlots(Path folder, String subtitle) throws IOException {
    for (var experiment : curves.entrySet()) {
      CombinedRangeXYPlot both = new CombinedRangeXYPlot(new NumberAxis("million keys a second"));
      for (Scheme scheme : Scheme.values()) {
        both.add(plot(scheme, experiment.getValue()));
      }
      JFreeChart chart = new JFreeChart(experiment.getKey(), both);
      chart.addSubtitle(new TextTitle(subtitle));
      chart.setBackgroundPaint(Color.WHITE);
      String file = experiment.getKey().replaceAll("[^a-z0-9.]+", "-") + ".png";
      ChartUtils.saveChartAsPNG(folder.resolve(file).toFile(), chart, 960, 480);
    }
  }

  /** Colour is the bucket size. Lines are solid for 64-bit slots, dashed for 32, dotted for 16. */
  private static XYPlot plot(Scheme scheme, Map<Geometry, XYSeries> byShape) {
    XYSeriesCollection data = new XYSeriesCollection();
    XYLineAndShapeRenderer lines = new XYLineAndShapeRenderer(true, false);
    lines.setDrawSeriesLineAsPath(true);
    lines.setLegendLine(new Line2D.Double(-14, 0, 14, 0));
    lines.setDefaultSeriesVisibleInLegend(scheme == Scheme.ICEBERG);
    byShape.forEach(
        (shape, curve) -> {
          if (shape.scheme() == scheme) {
            int slotBits = shape.primary().slotBits();
            float[] dashes =
                slotBits == 16 ? new float[] {2, 4} : new float[] {9, slotBits == 32 ? 5 : 0};
            lines.setSeriesPaint(
                data.getSeriesCount(), BUCKET_COLORS.get(shape.primary().bucketSlots()));
            lines.setSeriesStroke(
                data.getSeriesCount(),
                new BasicStroke(2, BasicStroke.CAP_BUTT, BasicStroke.JOIN_ROUND, 1, dashes, 0));
            data.addSeries(curve);
          }
        });
    NumberAxis fill = new NumberAxis("fill of " + name(scheme));
    fill.setAutoRangeIncludesZero(false);
    return new XYPlot(data, fill, null, lines);
  }
}
