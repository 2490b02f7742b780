"""Maps. A section describes one once; it is drawn as a picture for print, and by Leaflet where scripts run."""
