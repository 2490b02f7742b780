"""The words of headers in English, French and Spanish, without accents, by their meaning."""

_ENGLISH = {
    "start": "started starting from origin departure depart checkout begin unlock unplug",
    "end": "ended ending stop stopped to destination dest arrival checkin finish return lock plug until till",
    "station": "stations kiosk",
    "id": "number num nbr no nr code identifier pk",
    "name": "",
    "short": "",
    "legacy": "external",
    "time": "times datetime timestamp hour",
    "date": "",
    "utc": "gmt",
    "lat": "latitude",
    "lon": "lng long longitude",
    "trip": "trips ride rental journey riding travel booking",
    "duration": "",
    "bike": "bikes bicycle bicycles vehicle vehicles rideable",
    "rider": "user member subscription subscriber casual account membership passholder customer",
    "type": "role",
    "capacity": "dpcapacity",
    "dock": "docks rack racks stands slots",
    "count": "qnty qty quantity total nb",
    "available": "free",
    "disabled": "broken",
    "installed": "",
    "renting": "",
    "returning": "",
    "walk": "walking",
    "drive": "driving",
    "s": "sec secs seconds",
    "ms": "millis milliseconds",
    "minutes": "min mins",
    "penalty": "",
    "period": "",
    "rentals": "checkouts",
    "returns": "",
    "sample": "scenario",
    "net": "",
    "demand": "",
    "zone": "taz",
    "site": "candidate place",
    "geo": "",
    "point": "coordinates",
    "mode": "",
    "last": "",
    "updated": "update",
    "reported": "report",
    "snapshot": "tbin",
    "": "at of the is in local bin hal",
}
_FRENCH = {
    "start": "debut emprunt retrait prise sortie",
    "end": "fin arrivee restitution depose",
    "station": "emplacement",
    "id": "identifiant numero",
    "name": "nom libelle",
    "time": "heure horodatage",
    "date": "jour",
    "trip": "trajet course location",
    "duration": "duree",
    "bike": "velo velos",
    "capacity": "capacite",
    "dock": "bornes bornettes places emplacements ancrages",
    "available": "disponible disponibles libres",
    "installed": "fonctionnement",
    "s": "secondes",
    "ms": "millisecondes",
    "geo": "geographiques",
    "point": "coordonnees",
    "reported": "actualisation",
    "": "de la en donnee velib possible",
}
_SPANISH = {
    "start": "inicio origen retiro salida desenganche",
    "end": "final destino arribo llegada termino devolucion enganche",
    "station": "estacion cicloestacion",
    "id": "codigo clave nro",
    "time": "hora",
    "date": "fecha",
    "lat": "latitud",
    "lon": "longitud",
    "trip": "viaje recorrido",
    "duration": "duracion",
    "bike": "bici bicis bicicleta bicicletas",
    "rider": "usuario",
    "type": "tipo",
    "capacity": "capacidad",
    "dock": "anclajes bases plazas puestos",
    "count": "cantidad",
    "s": "segundos",
    "ms": "milisegundos",
    "minutes": "minutos",
    "": "del ciclo",
}
MEANING = {
    word: meaning
    for language in (_ENGLISH, _FRENCH, _SPANISH)
    for meaning, words in language.items()
    for word in [meaning, *words.split()]
    if word
} | {"terminal": "station id", "nombre": "nombre", "retour": "retour"}

EITHER = {"nombre": ("name", "count"), "retour": ("end", "returning")}
"""Words with two meanings: the first is Spanish for a name and French for a count."""

SMALL_WORDS = {"d", "l", "du", "des", "le", "el", "y", "et", "a"}
"""They mean nothing, and are too short to be looked for within a longer word."""
